/** The wall clock and the monotonic clock. Durations are measured in uptime, because the wall clock can jump. */
export interface Clock {
  nowMs(): number;
  uptimeMs(): number;
}

export const systemClock: Clock = { nowMs: () => Date.now(), uptimeMs: () => performance.now() };
