// The candles and their volume. Floats only place the shapes: the legend's figures are the stored text.
import type { Candle, Span } from './api.js';
import type { CandleStore } from './candle-store.js';
import { byId, show } from './dom.js';
import { dateAndTime, placesOf } from './format.js';
import { gapShading, type Shade } from './gap-shading.js';
import { legendOf } from './legend.js';
import {
  CandlestickSeries,
  type CandlestickSeriesPartialOptions,
  createChart,
  CrosshairMode,
  HistogramSeries,
  type Logical,
  type UTCTimestamp,
} from './lightweight-charts.js';
import { readColors, translucent } from './theme.js';
import { positionOf, type Slot, slotsOf } from './timeline.js';

const SLOT_WIDTH_PX = 9;
/** A short history, as in the first minutes of a run, is spread out up to this width. */
const WIDE_SLOT_PX = 32;
const RIGHT_MARGIN_SLOTS = 3;
/** Older candles are wanted once the view comes this close to the oldest one. */
const PRELOAD_SLOTS = 20;
const ZOOM_STEP = 1.4;
/** A float keeps this many significant digits. */
const FLOAT_DIGITS = 15;

export class Chart {
  readonly #element = byId('chart');
  readonly #chart = createChart(this.#element, {
    autoSize: true,
    // The library's logo is inline markup, which the content security policy forbids. The footer has the attribution.
    layout: { attributionLogo: false, fontFamily: getComputedStyle(document.body).fontFamily, fontSize: 11 },
    localization: { locale: 'en', timeFormatter: (time: number) => dateAndTime(time * 1000).slice(0, 16) },
    crosshair: { mode: CrosshairMode.Normal },
    handleScroll: { vertTouchDrag: false },
    rightPriceScale: { scaleMargins: { top: 0.06, bottom: 0.22 }, entireTextOnly: true },
    timeScale: { barSpacing: SLOT_WIDTH_PX, minBarSpacing: 2, maxBarSpacing: 60, rightOffset: RIGHT_MARGIN_SLOTS },
  });
  readonly #timeScale = this.#chart.timeScale();
  readonly #volumes = this.#chart.addSeries(HistogramSeries, {
    priceScaleId: 'volume',
    lastValueVisible: false,
    priceLineVisible: false,
  });
  readonly #prices = this.#chart.addSeries(CandlestickSeries, { borderVisible: false });
  #colors = readColors();
  #store: CandleStore | undefined;
  #slots: readonly Slot[] = [];
  #nowMs = 0;
  #hasOldest = false;
  /** The time that the pointer or the arrow keys are at. Without one, the legend shows the newest candle. */
  #cursorMs: number | undefined;
  #isCursorByKeys = false;

  constructor(onScroll: () => void) {
    this.#volumes.priceScale().applyOptions({ scaleMargins: { top: 0.83, bottom: 0 } });
    // The volumes have a value in every slot, so they are drawn even where there is no candle.
    this.#volumes.attachPrimitive(
      gapShading(
        () => this.#shades(),
        () => this.#colors,
      ),
    );
    this.#timeScale.subscribeVisibleLogicalRangeChange(() => {
      byId('to-now').hidden = this.#timeScale.scrollPosition() >= 0;
      this.#placeCrosshair();
      onScroll();
    });
    this.#chart.subscribeCrosshairMove(({ time, sourceEvent }) => {
      if (sourceEvent) this.#isCursorByKeys = false;
      if (this.#isCursorByKeys) return;
      this.#cursorMs = time === undefined ? undefined : (time as number) * 1000;
      this.#showLegend();
    });
    this.#element.addEventListener('keydown', (event) => this.#onKey(event));
    this.#element.addEventListener('blur', () => this.#dropCursor());
    byId('to-now').addEventListener('click', () => this.#goToNow());
  }

  /** The time that the view needs. Near the oldest candle, it reaches into what has not been read. */
  get wantedSpan(): Span | undefined {
    const range = this.#timeScale.getVisibleLogicalRange();
    const last = this.#slotAt(Math.ceil(range?.to ?? Infinity));
    if (!this.#store || !last) return undefined;
    const firstAt = Math.floor(range?.from ?? 0) - PRELOAD_SLOTS;
    return { fromMs: this.#slots[firstAt]?.fromMs ?? this.#store.oldestMs - 1, untilMs: last.untilMs };
  }

  clear(): void {
    this.#store = undefined;
    this.#slots = [];
    this.#hasOldest = false;
    this.#setData();
    this.#goToNow();
  }

  draw(store: CandleStore, nowMs: number): void {
    const isFirst = !this.#store;
    this.#store = store;
    this.#nowMs = nowMs;
    this.#slots = slotsOf(store, nowMs);
    this.#prices.applyOptions(priceAxisFor(store.candles));
    this.#timeScale.applyOptions({ timeVisible: store.interval !== '1d', secondsVisible: false });
    this.#setData();
    if (isFirst) this.#timeScale.applyOptions({ barSpacing: SLOT_WIDTH_PX, rightOffset: RIGHT_MARGIN_SLOTS });
    if (store.oldestMs === 0 && !this.#hasOldest) {
      this.#hasOldest = true;
      const slotPx = Math.min(WIDE_SLOT_PX, this.#timeScale.width() / (this.#slots.length + 2 * RIGHT_MARGIN_SLOTS));
      if (slotPx > SLOT_WIDTH_PX) this.#timeScale.applyOptions({ barSpacing: slotPx });
    }
    this.#showLegend();
  }

  recolor(): void {
    const { panel, grid, line, muted, up, down } = (this.#colors = readColors());
    const crosshairLine = { color: muted, labelBackgroundColor: muted };
    this.#chart.applyOptions({
      layout: { background: { color: panel }, textColor: muted },
      grid: { vertLines: { color: grid }, horzLines: { color: grid } },
      crosshair: { vertLine: crosshairLine, horzLine: crosshairLine },
      rightPriceScale: { borderColor: line },
      timeScale: { borderColor: line },
    });
    this.#prices.applyOptions({ upColor: up, wickUpColor: up, downColor: down, wickDownColor: down });
    this.#setData();
  }

  #setData(): void {
    const [up, down] = [translucent(this.#colors.up, 0.4), translucent(this.#colors.down, 0.4)];
    this.#volumes.setData(
      this.#slots.map(({ fromMs, candle }) => ({
        time: secondsOf(fromMs),
        value: Number(candle?.volume ?? 0),
        color: candle ? (Number(candle.close) < Number(candle.open) ? down : up) : 'transparent',
      })),
    );
    this.#prices.setData(
      (this.#store?.candles ?? []).map(({ startMs, open, high, low, close }) => ({
        time: secondsOf(startMs),
        open: Number(open),
        high: Number(high),
        low: Number(low),
        close: Number(close),
      })),
    );
  }

  #shades(): Shade[] {
    // The library gives coordinates only for the middles of slots.
    const middleOf = (at: number): number => this.#timeScale.logicalToCoordinate(at as Logical) ?? 0;
    const [firstPx, slotPx] = [middleOf(0), middleOf(1) - middleOf(0)];
    const pxOf = (timeMs: number): number => firstPx + (positionOf(this.#slots, timeMs) - 0.5) * slotPx;
    return (this.#store?.gaps ?? []).map(({ status, fromMs, untilMs }) => ({
      status,
      leftPx: pxOf(fromMs),
      rightPx: pxOf(Math.max(fromMs, Math.min(untilMs, this.#nowMs))),
    }));
  }

  /** The slot with this index, or the nearest one. */
  #slotAt(at: number): Slot | undefined {
    return this.#slots[Math.max(0, Math.min(this.#slots.length - 1, at))];
  }

  #cursorAt(): number {
    if (this.#cursorMs !== undefined) return Math.floor(positionOf(this.#slots, this.#cursorMs));
    return this.#slots.findLastIndex(({ candle }) => candle);
  }

  #showLegend(): void {
    const slot = this.#slots[this.#cursorAt()];
    const legend = byId('legend');
    // A screen reader announces the candle that the keys move to, but not each trade of the newest one.
    legend.ariaLive = this.#isCursorByKeys ? 'polite' : 'off';
    show(legend, ...(slot ? legendOf(slot, this.#store?.gaps ?? []) : []));
  }

  #onKey(event: KeyboardEvent): void {
    const range = this.#timeScale.getVisibleLogicalRange();
    if (!range || event.altKey || event.ctrlKey || event.metaKey) return;
    const width = range.to - range.from;
    const zoom = (factor: number): void =>
      this.#timeScale.setVisibleLogicalRange({ from: range.to - width / factor, to: range.to });
    const move = (slots: number): void => this.#moveCursor(this.#cursorAt() + slots, range);
    const actions: Partial<Record<string, () => void>> = {
      ArrowLeft: () => move(-1),
      ArrowRight: () => move(1),
      PageUp: () => move(-Math.floor(width)),
      PageDown: () => move(Math.floor(width)),
      End: () => this.#goToNow(),
      '+': () => zoom(ZOOM_STEP),
      '=': () => zoom(ZOOM_STEP),
      '-': () => zoom(1 / ZOOM_STEP),
    };
    const action = actions[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }

  #moveCursor(wantedAt: number, { from, to }: { from: number; to: number }): void {
    const slot = this.#slotAt(wantedAt);
    if (!slot) return;
    const at = this.#slots.indexOf(slot);
    const shift = Math.min(0, at - 1 - from) + Math.max(0, at + 1 - to);
    this.#isCursorByKeys = true;
    this.#cursorMs = slot.fromMs;
    if (shift !== 0) this.#timeScale.setVisibleLogicalRange({ from: from + shift, to: to + shift });
    this.#placeCrosshair();
    this.#showLegend();
  }

  /** The library keeps the crosshair at a pixel, so one that the keys have set must follow its candle. */
  #placeCrosshair(): void {
    const slot = this.#isCursorByKeys ? this.#slots[this.#cursorAt()] : undefined;
    if (!slot) return;
    const series = slot.candle ? this.#prices : this.#volumes;
    this.#chart.setCrosshairPosition(Number(slot.candle?.close ?? 0), secondsOf(slot.fromMs), series);
  }

  #dropCursor(): void {
    this.#isCursorByKeys = false;
    this.#cursorMs = undefined;
    this.#chart.clearCrosshairPosition();
    this.#showLegend();
  }

  #goToNow(): void {
    this.#timeScale.scrollToPosition(RIGHT_MARGIN_SLOTS, false);
    this.#prices.priceScale().setAutoScale(true);
    this.#dropCursor();
  }
}

function secondsOf(timeMs: number): UTCTimestamp {
  return (timeMs / 1000) as UTCTimestamp;
}

/** The axis has as many places as the prices, if a float holds them. If not, no close gets a rounded label. */
function priceAxisFor(candles: readonly Candle[]): CandlestickSeriesPartialOptions {
  const last = candles.at(-1)?.close ?? '1';
  const floatPlaces = Math.max(0, FLOAT_DIGITS - 1 - Math.floor(Math.log10(Number(last))));
  const pricePlaces = placesOf(candles.map(({ close }) => close));
  const places = Math.min(floatPlaces, pricePlaces);
  return {
    lastValueVisible: pricePlaces === places && Number(last) < 10 ** FLOAT_DIGITS,
    priceFormat: {
      type: 'custom',
      minMove: Number(`1e-${places}`),
      base: Number(`1e${places}`),
      formatter: (price: number) => price.toFixed(places),
      tickmarksFormatter: (prices: readonly number[]) => {
        const needed = placesOf(prices.map((price) => price.toFixed(places).replace(/0+$/, '')));
        return prices.map((price) => (price < 0 ? '' : price.toFixed(needed)));
      },
    },
  };
}
