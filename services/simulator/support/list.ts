/** A read-only list whose items may be computed on demand, so that a very long history takes no memory. */
export interface List<T> {
  readonly count: number;
  readonly at: (index: number) => T;
}

export function listOf<T>(items: readonly T[]): List<T> {
  return { count: items.length, at: (index) => items[index] as T };
}

/** The bounds are clamped to the ends of the list. */
export function slice<T>(list: List<T>, from: number, to: number): List<T> {
  const first = Math.max(0, from);
  return { count: Math.max(0, Math.min(to, list.count) - first), at: (index) => list.at(first + index) };
}

export function reversed<T>(list: List<T>): List<T> {
  return { count: list.count, at: (index) => list.at(list.count - 1 - index) };
}

export function joined<T>(first: List<T>, second: List<T>): List<T> {
  return {
    count: first.count + second.count,
    at: (index) => (index < first.count ? first.at(index) : second.at(index - first.count)),
  };
}

export function toArray<T>(list: List<T>): T[] {
  return Array.from({ length: list.count }, (_, index) => list.at(index));
}
