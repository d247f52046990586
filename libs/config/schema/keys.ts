// Matches the keys that the user wrote to a schema, and suggests what each unknown key was meant to be.
import { nameToShow, type Tree } from '../file/tree.js';
import { nearest } from '../problems.js';
import { pathsOf, type Schema } from './setting.js';

/** Gives advice on a path that is wrong in this schema but right in another. */
export type ExplainMisplaced = (path: string) => string | undefined;

interface Advice {
  readonly advice: string;
  /** The setting that the user probably had in mind, which is then not reported as missing too. */
  readonly meant?: string;
}

interface MatchedKeys {
  /** The settings and sections that the user wrote, by their dotted paths. */
  readonly nodes: Map<string, Tree>;
  readonly mistakes: (Advice & { readonly node: Tree; readonly path: string })[];
}

export function matchKeys(schema: Schema, root: Tree, explainMisplaced?: ExplainMisplaced): MatchedKeys {
  const paths = pathsOf(schema);
  const { nodes, mistakes }: MatchedKeys = { nodes: new Map(), mistakes: [] };

  const walk = (node: Tree, path: string): void => {
    if (node.kind === 'empty') return;
    nodes.set(path, node);
    if (paths.includes(path)) return;
    const prefix = path && `${path}.`;
    const inside = paths.filter((known) => known.startsWith(prefix)).map((known) => known.slice(prefix.length));
    const keys = [...new Set(inside.map((known) => known.replace(/\..*/, '')))];
    if (node.kind !== 'map') {
      const advice = `must hold lines of "name: value", with names from ${keys.join(', ')}`;
      mistakes.push({ node, path, advice, meant: path });
      return;
    }
    for (const [key, child] of node.entries) {
      if (keys.includes(key)) walk(child, prefix + key);
      else mistakes.push({ node: child, path: prefix + nameToShow(key, child), ...explain(key, prefix, keys) });
    }
  };

  const explain = (key: string, prefix: string, keys: string[]): Advice => {
    const misplaced = explainMisplaced?.(prefix + key);
    if (misplaced !== undefined) return { advice: misplaced };
    const unspaced = keys.find((known) => key.startsWith(`${known}:`) || key.startsWith(`${known}=`));
    if (unspaced) return { advice: `write a colon and a space after ${unspaced}`, meant: prefix + unspaced };
    const sameName = paths.filter((path) => `.${path}`.endsWith(`.${key}`));
    if (sameName.length > 0) {
      const advice = `unknown setting; did you mean ${sameName.join(' or ')}? Indent each name under its section`;
      return { advice, meant: sameName[0] };
    }
    const guess = nearest(key, keys);
    if (guess) return { advice: `unknown setting; did you mean ${guess}?`, meant: prefix + guess };
    return { advice: `unknown setting; the settings here are ${keys.join(', ')}` };
  };

  walk(root, '');
  return { nodes, mistakes };
}
