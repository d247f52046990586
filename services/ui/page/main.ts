import { addressOf, type Choice, isSameMarket, readAddress } from './address.js';
import { isInterval, type Overview } from './api.js';
import { byId, show } from './dom.js';
import { dateAndTime } from './format.js';
import { totalsOf } from './health.js';
import { MarketTable } from './market-table.js';
import { MarketView } from './market-view.js';
import { noticesOf } from './notices.js';
import { get, poll, type Unavailable } from './requests.js';

let choice = readAddress();
let overview: Overview | undefined;
let failure: Unavailable | undefined;
/** The reader's clock may be wrong, so the present is the server's. */
let serverLeadMs = 0;

const intervalButtons = [...byId('intervals').querySelectorAll('button')];
const view = new MarketView(() => Date.now() + serverLeadMs);
const table = new MarketTable(({ venue, symbol }, isBrowsing) => {
  const market = { venue, symbol };
  choose({ ...choice, market }, isBrowsing || isSameMarket(market, choice.market) ? 'replaceState' : 'pushState');
  // On a phone, the chart is above the table and may be out of view.
  if (!isBrowsing) byId('market').scrollIntoView({ block: 'nearest' });
});

function choose(next: Choice, record: 'pushState' | 'replaceState'): void {
  choice = next;
  draw();
  history[record](null, '', addressOf(choice));
}

function draw(): void {
  document.body.classList.toggle('stale', failure !== undefined);
  byId('simulated').hidden = !overview?.isSimulated;
  show(byId('notices'), ...noticesOf(overview, failure));
  show(byId('totals'), ...(overview && !failure ? totalsOf(overview) : []));
  show(byId('clock'), overview && `${dateAndTime(overview.nowMs).slice(11)} UTC`);
  for (const button of intervalButtons) button.ariaPressed = String(button.value === choice.interval);
  table.update(overview, choice);
  view.update(overview, choice, failure !== undefined);
}

function onOverview(latest?: Unavailable): void {
  failure = latest;
  const first = choice.market ? undefined : overview?.markets.find(({ lastPrice }) => lastPrice !== undefined);
  if (first) choose({ ...choice, market: { venue: first.venue, symbol: first.symbol } }, 'replaceState');
  else draw();
}

for (const button of intervalButtons) {
  const interval = button.value;
  if (isInterval(interval)) button.addEventListener('click', () => choose({ ...choice, interval }, 'replaceState'));
}
addEventListener('popstate', () => {
  choice = readAddress();
  draw();
});

const { signal } = new AbortController();
draw();
void poll(
  async () => {
    overview = await get<Overview>('markets', {}, signal);
    serverLeadMs = overview.nowMs - Date.now();
  },
  onOverview,
  signal,
);
