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

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const ofProcess = (begin, end = (part) => part.restart()) => ({ begin, end });
const ofLink = (begin) => ({ begin, end: (proxy) => proxy.heal(), hits: (proxy) => proxy.hits });
/** These befall the venue's next HTTP requests, whenever those come, and end by themselves. */
const ofAnswers = (plan, counter) => ({
  begin: ([{ venue }]) => plan(venue),
  end() {},
  hits: ([{ venue }]) => venue[counter],
});

/** How each kind of fault begins and ends. If it can pass unnoticed, `hits` counts the traffic that it has met. */
const KINDS = {
  kill: ofProcess((part) => part.kill()),
  'kill and empty the disk of': ofProcess((part) => part.kill().then(() => part.emptyDisk())),
  restart: ofProcess((part) => part.stop()),
  freeze: ofProcess(
    (part) => part.freeze(),
    (part) => part.thaw(),
  ),
  cut: ofLink((proxy) => proxy.refuse()),
  stall: ofLink((proxy) => proxy.stall()),
  delay: ofLink((proxy) => proxy.delay(400)),
  'drop the answers on': ofLink((proxy) => proxy.dropAnswers()),
  'pause the pushes of': {
    begin: (markets) => markets.forEach((market) => market.pausePushes()),
    end: (markets) => markets.forEach((market) => market.resumePushes()),
    hits: (markets) => sum(markets.map(({ withheld }) => withheld)),
  },
  'rate-limit the clients of': ofAnswers((venue) => venue.rateLimit({ forMs: 2000 }), 'rateLimitAnswers'),
  'ban the clients of': ofAnswers((venue) => venue.rateLimit({ forMs: 5000, ban: true }), 'rateLimitAnswers'),
  'break the answers of': ofAnswers(
    (venue) => BREAKAGES.forEach((breakage, index) => venue.breakAnswer(breakage, { nth: 2 * index + 1 })),
    'brokenAnswers',
  ),
};
const OF_PROCESSES = ['kill', 'restart', 'freeze'];
const OF_LINKS = ['cut', 'stall', 'delay'];
const OF_ANSWERS = ['rate-limit the clients of', 'ban the clients of', 'break the answers of'];

/** Parts that stand in for each other, what can befall them, and the venue whose history that keeps from being read. */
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
    .map(({ protocol }) => [venueLinks(`${protocol}'s REST`), [...OF_LINKS, 'drop the answers on'], protocol]),
  ...venues.map(({ protocol }) => [[protocol], ['pause the pushes of']]),
  ...venues.filter(({ breakAnswer }) => breakAnswer).map(({ protocol }) => [[protocol], OF_ANSWERS, protocol]),
];

/** Just short of the second after which unacknowledged ticks go to disk. */
const BEFORE_SPOOLING_MS = 900;
const SKIP_EVERY_MS = 2000;

/** Upsets a rig in rounds. The seed fixes every choice, though not how the processes are scheduled. */
export class Faults {
  /** How often each kind took effect. One kind dealt to several parts at the same moment counts once. */
  counts = new Map(Object.keys(KINDS).map((kind) => [kind, 0]));
  /** This includes the faults that met no traffic. */
  dealt = 0;
  #groups;
  #deck = [];
  #rounds = 0;
  #isChangeDue = false;

  /**
   * `overlap` is the most faults in a round. `changes` is how many rounds change topics or tables; without it, every kind
   * of change is made.
   */
  constructor(rig, random, { longestMs, overlap, changes, say }) {
    Object.assign(this, { rig, random, longestMs, overlap, say });
    this.changes = new Changes(rig, changes, (kind, what) => this.#announce(kind, [what]));
  }

  get total() {
    return sum([...this.counts.values()]);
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
    for (let wanted = random.between(Math.ceil(this.overlap / 3), this.overlap); wanted > 0; wanted--) {
      if (this.#deck.length === 0) {
        this.#deck = random.shuffled(
          groups.flatMap(([names, kinds, venue]) => kinds.map((kind) => ({ names, kind, venue }))),
        );
      }
      const at = this.#deck.findIndex(({ names }) => hand.every((card) => card.names !== names));
      if (at >= 0) hand.push(...this.#deck.splice(at, 1));
    }
    const plays = hand.map(({ names, kind, venue }) => ({
      kind,
      venue,
      victims: random.shuffled(names).slice(0, random.between(1, names.length)).sort(),
      afterMs: random.between(0, 1500),
      forMs: random.between(
        200,
        kind === 'kill' || kind === 'restart' ? Math.ceil(this.longestMs / 3) : this.longestMs,
      ),
    }));
    await Promise.all(
      plays.map(async ({ kind, venue, victims, afterMs, forMs }) => {
        await sleep(afterMs);
        const undo = await this.#deal(kind, victims);
        await (venue ? this.#provokeReads(venue, forMs) : sleep(forMs));
        await undo();
      }),
    );
  }

  /** A busy market whose ids are consecutive is read only when it has a gap, so its history would meet no request. */
  async #provokeReads(venue, forMs) {
    const markets = this.rig.parts.get(venue).filter((market) => market.hasConsecutiveIds);
    for (let leftMs = forMs; leftMs > 0; leftMs -= SKIP_EVERY_MS) {
      for (const market of markets) market.skipsNextPush = true;
      await sleep(SKIP_EVERY_MS);
    }
    for (const market of markets) market.skipsNextPush = false;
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
    const { begin, end, hits } = KINDS[kind];
    const parts = names.map((name) => this.rig.parts.get(name));
    const announceEnd = this.#announce(kind, names);
    const hitsBefore = hits && sum(parts.map(hits));
    await Promise.all(parts.map(begin));
    return async () => {
      await Promise.all(parts.map(end));
      announceEnd(!hits || sum(parts.map(hits)) > hitsBefore);
    };
  }

  /** Gives the function that announces the fault's end, and counts it if it took effect. */
  #announce(kind, names) {
    const number = ++this.dealt;
    this.say(`fault ${number}: ${kind} ${names.join(', ')}`);
    return (tookEffect = true) => {
      if (tookEffect) this.counts.set(kind, (this.counts.get(kind) ?? 0) + 1);
      this.say(`fault ${number} is over${tookEffect ? '' : ', and does not count, as it met no traffic'}`);
    };
  }
}
