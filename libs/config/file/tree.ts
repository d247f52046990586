/**
 * The configuration as the user typed it, with line numbers. Every scalar is still text, so that `007` or a long id
 * loses nothing. Keys are kept in a Map, where `__proto__` is an ordinary name.
 */
export type Tree = { readonly line?: number } & (
  | { readonly kind: 'empty'; readonly hasColon?: boolean }
  | { readonly kind: 'text'; readonly text: string }
  | { readonly kind: 'list'; readonly items: readonly Tree[] }
  | { readonly kind: 'map'; readonly entries: ReadonlyMap<string, Tree> }
);

export const EMPTY: Tree = { kind: 'empty', hasColon: true };

/** The tree of a JavaScript value, which has no line numbers. */
export function treeOf(value: unknown): Tree {
  if (value === undefined || value === null) return EMPTY;
  if (Array.isArray(value)) return { kind: 'list', items: value.map(treeOf) };
  if (typeof value !== 'object')
    return { kind: 'text', text: (value as string | number | bigint | boolean).toString() };
  return { kind: 'map', entries: new Map(Object.entries(value).map(([key, child]) => [key, treeOf(child)])) };
}

export function childOf(tree: Tree, key: string): Tree {
  return (tree.kind === 'map' ? tree.entries.get(key) : undefined) ?? EMPTY;
}

export function without(tree: Tree, keys: readonly string[]): Tree {
  if (tree.kind !== 'map') return tree;
  return { ...tree, entries: new Map([...tree.entries].filter(([key]) => !keys.includes(key))) };
}

/** A stray comma or a missing space can turn part of a secret into a key, so only a plausible name is shown. */
export function nameToShow(key: string, value: Tree): string {
  const standsAlone = value.kind === 'empty' && !value.hasColon;
  return !standsAlone && /^[\p{L}_][\p{L}\p{Cc}\p{Cf}\w. -]{0,30}$/u.test(key) ? key : '(name not shown)';
}
