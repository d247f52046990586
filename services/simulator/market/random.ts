import { createHash } from 'node:crypto';

/** A repeatable stream of random numbers (the sfc32 generator). */
export class Random {
  private a: number;
  private b: number;
  private c: number;
  private counter = 1;

  /** The same key gives the same numbers, and different keys give independent ones. */
  constructor(...key: readonly (string | number)[]) {
    const digest = createHash('sha256').update(key.join('\n')).digest();
    this.a = digest.readInt32LE(0);
    this.b = digest.readInt32LE(4);
    this.c = digest.readInt32LE(8);
  }

  /** Uniform in [0, 1). */
  fraction(): number {
    const result = (this.a + this.b + this.counter) | 0;
    this.counter = (this.counter + 1) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + result) | 0;
    return (result >>> 0) / 2 ** 32;
  }

  /** A whole number in [0, limit). */
  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  /** Exponentially distributed, with mean 1. */
  exponential(): number {
    return -Math.log(1 - this.fraction());
  }

  /** Roughly normal, with mean 0 and standard deviation 1. The result is never beyond ±3. */
  normal(): number {
    return (this.fraction() + this.fraction() + this.fraction() - 1.5) * 2;
  }
}
