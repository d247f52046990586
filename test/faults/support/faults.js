import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../support/wait.js';
import { Changes } from './changes.js';

const both = (name) => [name('1'), name('2')];
const BROKERS = ['broker 1', 'broker 2', 'broker 3'];
const BROKER_LINKS = BROKERS.map((broker) => `link to ${broker}`);
const SUBSCRIBERS = both((number) => `subscriber ${number}`);
const SINKS = both((number) => `sink ${number}`);
const QUESTDB_LINKS = SINKS.map((sink) => `link from ${sink} to questdb`);
const venueLinks = (venue) => SUBSCRIBERS.map((subscriber) => `link from ${subscriber} to ${venue}`);
const BREAKAGES = ['cut', 'truncated', 'html', 'reset', 'empty', 'bad-gateway', 'stalled'];

/** How each kind of fault begins and ends. */
const KINDS = {
  kill: [(part) => part.kill(), (part) => part.restart()],
  'kill and empty the disk of': [(part) => part.kill().then(() => part.emptyDisk()), (part) => part.restart()],
  restart: [(part) => part.stop(), (part) => part.restart()],
  freeze: [(part) => part.freeze(), (part) => part.thaw()],
  cut: [(proxy) => proxy.refuse(), (proxy) => proxy.heal()],
  stall: [(proxy) => proxy.stall(), (proxy) => proxy.heal()],
  delay: [(proxy) => proxy.delay(400), (proxy) => proxy.heal()],
  'drop the answers on': [(proxy) => proxy.dropAnswers(), (proxy) => proxy.heal()],
  'pause the pushes of': [
    (markets) => markets.forEach((market) => market.pausePushes()),
    (markets) => markets.forEach((market) => market.resumePushes()),
  ],
  // These three befall the venue's next HTTP requests, whenever those come, and end by themselves.
  'rate-limit the clients of': [([{ venue }]) => venue.rateLimit({ forMs: 2000 }), () => {}],
  'ban the clients of': [([{ venue }]) => venue.rateLimit({ forMs: 5000, ban: true }), () => {}],
  'break the answers of': [
    ([{ venue }]) => BREAKAGES.forEach((breakage, index) => venue.breakAnswer(breakage, { nth: 2 * index + 1 })),
    () => {},
  ],
};
const OF_PROCESSES = ['kill', 'restart', 'freeze'];
const OF_LINKS = ['cut', 'stall', 'delay'];
const OF_ANSWERS = ['rate-limit the clients of', 'ban the clients of', 'break the answers of'];

/** Parts that stand in for each other, and what can befall them. */
const groupsWith = (venues) => [
  [BROKERS, OF_PROCESSES],
  [['questdb'], OF_PROCESSES],
  [SUBSCRIBERS, [...OF_PROCESSES, 'kill and empty the disk of']],
  [SINKS, OF_PROCESSES],
  [BROKER_LINKS, [...OF_LINKS, 'drop the answers on']],
  [QUESTDB_LINKS, [...OF_LINKS, 'drop the answers on']],
  ...venues.map(({ protocol }) => [venueLinks(protocol), OF_LINKS]),
  ...venues
    .filter(({ restUrl }) => restUrl)
    .map(({ protocol }) => [venueLinks(`${protocol}'s REST`), [...OF_LINKS, 'drop the answers on']]),
  ...venues.map((venue) => [[venue.protocol], ['pause the pushes of', ...(venue.breakAnswer ? OF_ANSWERS : [])]]),
];

/** Just short of the second after which unacknowledged ticks go to disk. */
const BEFORE_SPOOLING_MS = 900;

/** Upsets a rig in rounds. The seed fixes every choice, though not how the processes are scheduled. */
export class Faults {
  /** How often each kind was dealt. One kind dealt to several parts at the same moment counts once. */
  counts = new Map();
  #groups;
  #deck = [];
  #rounds = 0;
  #isChangeDue = false;

  /** `changes` is how many rounds change topics or tables; without it, every kind of change is made. */
  constructor(rig, random, { longestMs, changes, say }) {
    Object.assign(this, { rig, random, longestMs, say });
    this.changes = new Changes(rig, changes, (kind, what) => this.#announce(kind, [what]));
  }

  get total() {
    return [...this.counts.values()].reduce((sum, count) => sum + count, 0);
  }

  /** Deals some faults, and resolves once all are undone. */
  async round() {
    // A change waits for the first two rounds, which give the ledger some rows to lose.
    this.#isChangeDue = !this.#isChangeDue && this.#rounds >= 2 && !this.changes.isDone;
    if (this.#isChangeDue) return this.changes.makeNext();
    const turn = this.#rounds++ % 12;
    if (turn === 0) await this.#killSinksWithRowsInHand();
    else if (turn === 1) await this.#killLoneSubscriberWithTicksInHand();
    else await this.#dealFromDeck();
  }

  /** Drawing without replacement makes every pair of group and kind come up before any comes again. */
  async #dealFromDeck() {
    const { random } = this;
    const groups = (this.#groups ??= groupsWith(this.rig.venues));
    const hand = [];
    for (let wanted = random.between(1, 3); wanted > 0; wanted--) {
      if (this.#deck.length === 0) {
        this.#deck = random.shuffled(groups.flatMap(([names, kinds]) => kinds.map((kind) => ({ names, kind }))));
      }
      const at = this.#deck.findIndex(({ names }) => hand.every((card) => card.names !== names));
      if (at >= 0) hand.push(...this.#deck.splice(at, 1));
    }
    const plays = hand.map(({ names, kind }) => ({
      kind,
      victims: random.shuffled(names).slice(0, random.between(1, names.length)).sort(),
      afterMs: random.between(0, 1500),
      forMs: random.between(
        200,
        kind === 'kill' || kind === 'restart' ? Math.ceil(this.longestMs / 3) : this.longestMs,
      ),
    }));
    await Promise.all(
      plays.map(async ({ kind, victims, afterMs, forMs }) => {
        await sleep(afterMs);
        const undo = await this.#deal(kind, victims);
        await sleep(forMs);
        await undo();
      }),
    );
  }

  /**
   * Whatever the sinks have read but not written dies with them, so an early commit loses it. The subscribers are left
   * alone, so they have no break to tell them of the pause that comes meanwhile.
   */
  async #killSinksWithRowsInHand() {
    await this.rig.untilWorking(this.rig.workers);
    const heal = await this.#deal('cut', QUESTDB_LINKS);
    await sleep(2000);
    const resume = await this.#deal(
      'pause the pushes of',
      this.rig.venues.map(({ protocol }) => protocol),
    );
    const restart = await this.#deal('kill', SINKS);
    await heal();
    await Promise.all([restart(), sleep(1000)]);
    await resume();
  }

  /**
   * Two subscribers hide each other's mistakes. So one stays away, and forgets that it did, while the other dies with
   * ticks that Kafka has not taken: first before they are on disk, then with its disk. Checkpoints can reach Kafka all
   * the while, so one that moves early loses those ticks.
   */
  async #killLoneSubscriberWithTicksInHand() {
    const [away, lone] = this.random.shuffled(SUBSCRIBERS);
    await this.rig.untilWorking(this.rig.subscribers);
    const bringBack = await this.#deal('kill and empty the disk of', [away]);
    for (const [kind, afterMs] of [
      ['kill', BEFORE_SPOOLING_MS],
      ['kill and empty the disk of', 2500],
    ]) {
      const leader = await this.#leaderOfCheckpoints();
      const heal = await this.#deal(
        'cut',
        BROKER_LINKS.filter((_, index) => index + 1 !== leader),
      );
      await sleep(afterMs);
      const restart = await this.#deal(kind, [lone]);
      await heal();
      await restart();
      await this.rig.untilWorking([this.rig.parts.get(lone)]);
      // Time for its next checkpoint to reach Kafka.
      await sleep(1500);
    }
    await bringBack();
  }

  #leaderOfCheckpoints() {
    const { pipeline } = this.rig;
    const read = (admin) => admin.fetchTopicMetadata({ topics: [pipeline.topic('checkpoints')] });
    return eventually(async () => (await pipeline.admin(read)).topics[0].partitions[0].leader);
  }

  /** Gives the function that undoes it. */
  async #deal(kind, names) {
    const [begin, end] = KINDS[kind];
    const parts = names.map((name) => this.rig.parts.get(name));
    const announceEnd = this.#announce(kind, names);
    await Promise.all(parts.map(begin));
    return async () => {
      await Promise.all(parts.map(end));
      announceEnd();
    };
  }

  /** Counts a fault, and gives the function that announces its end. */
  #announce(kind, names) {
    this.counts.set(kind, (this.counts.get(kind) ?? 0) + 1);
    const number = this.total;
    this.say(`fault ${number}: ${kind} ${names.join(', ')}`);
    return () => this.say(`fault ${number} is over`);
  }
}
