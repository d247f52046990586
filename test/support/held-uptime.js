// Preloaded into a sink, this stops the clock by which it times a topic's resize, until the process gets SIGUSR2.
import { systemClock } from '../../dist/libs/runtime/clock.js';

const { uptimeMs } = systemClock;
systemClock.uptimeMs = () => 0;
process.on('SIGUSR2', () => (systemClock.uptimeMs = uptimeMs));
