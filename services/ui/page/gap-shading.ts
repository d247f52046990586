import type { GapStatus } from './api.js';
import type { IPrimitivePaneRenderer, IPrimitivePaneView, ISeriesPrimitive } from './lightweight-charts.js';
import { type Colors, translucent } from './theme.js';

/** A gap of a second must still be seen among daily candles. */
const MIN_WIDTH_PX = 4;
const MARK_HEIGHT_PX = 4;
const HATCH_STEP_PX = 9;

export interface Shade {
  readonly status: GapStatus;
  readonly leftPx: number;
  readonly rightPx: number;
}

/** Draws gaps behind the candles. An open one is tinted, a lost one is also hatched, and a filled one leaves a mark. */
export function gapShading(shades: () => readonly Shade[], colors: () => Colors): ISeriesPrimitive {
  const renderer: IPrimitivePaneRenderer = {
    draw: () => undefined,
    drawBackground: (target) =>
      target.useMediaCoordinateSpace(({ context, mediaSize: { width, height } }) => {
        for (const { status, leftPx, rightPx } of shades()) {
          const padding = Math.max(0, MIN_WIDTH_PX - (rightPx - leftPx)) / 2;
          const [left, right] = [Math.max(0, leftPx - padding), Math.min(width, rightPx + padding)];
          if (left < right) drawShade(context, status, colors()[status], new DOMRect(left, 0, right - left, height));
        }
      }),
  };
  const views: IPrimitivePaneView[] = [{ renderer: () => renderer }];
  return { paneViews: () => views };
}

function drawShade(context: CanvasRenderingContext2D, status: GapStatus, color: string, box: DOMRect): void {
  const { left, right, width, height } = box;
  context.fillStyle = color;
  context.fillRect(left, 0, width, MARK_HEIGHT_PX);
  if (status === 'filled') return;
  context.fillStyle = translucent(color, status === 'open' ? 0.25 : 0.12);
  context.fillRect(left, 0, width, height);
  if (status === 'open') return;
  context.save();
  context.beginPath();
  context.rect(left, 0, width, height);
  context.clip();
  context.beginPath();
  for (let x = left - height; x < right; x += HATCH_STEP_PX) {
    context.moveTo(x, height);
    context.lineTo(x + height, 0);
  }
  context.strokeStyle = translucent(color, 0.35);
  context.stroke();
  context.restore();
}
