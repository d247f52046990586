// Parses the file into a Tree, and explains syntax errors in words that a user can act on.
import type { Alias, Document, ErrorCode, Node, Scalar, YAMLMap } from 'yaml';
import { Composer, CST, isAlias, isMap, isScalar, isSeq, Lexer, LineCounter, Parser, visit } from 'yaml';
import { Invalid, type Problems } from '../problems.js';
import { UNDECODABLE } from './text-file.js';
import { EMPTY, nameToShow, type Tree } from './tree.js';

const MAX_DEPTH = 32;
const MAX_DOCUMENTS = 100;
/** Names, values and punctuation marks count as tokens. This is enough for a list of 120,000 symbols. */
const MAX_TOKENS = 250_000;
const UNCOUNTED_TOKENS: readonly unknown[] = ['space', 'newline', 'comment', 'scalar'];
// No file within the size limit holds this much. Only aliases that repeat other aliases can reach these limits.
const MAX_VALUES = 600_000;
const MAX_CHARACTERS = 8_000_000;

const TABS = 'YAML cannot be indented with tabs; use spaces';
const CURLY_QUOTES = 'has a curly ("smart") quote, which is no quote in YAML or JSON; use straight quotes';
const ODD_SPACE = 'has a non-breaking or invisible space; type ordinary spaces instead';
const SPECIAL_START = 'a value that starts with one of * & ! % @ ` | > must be in quotes, as in symbols: "*"';
const SLASH_COMMENT = 'a comment starts with #';
const INDENTATION = 'check the indentation, and that a name is followed by a colon and a space';
const ODD_SPACE_PATTERN = /[\u00A0\u2000-\u200B\u202F\u3000\uFEFF]/;

// These replace the parser's own messages, which quote the file and so could print a secret.
const SYNTAX_ADVICE: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: TABS,
  BAD_ALIAS: SPECIAL_START,
  BAD_SCALAR_START: SPECIAL_START,
  TAG_RESOLVE_FAILED: SPECIAL_START,
  BAD_DQ_ESCAPE: 'a backslash inside double quotes starts an escape; use single quotes, or double the backslash',
  BAD_INDENT: 'check the indentation, and that every [ and { before this line is closed',
  BLOCK_AS_IMPLICIT_KEY: `${INDENTATION}; a value that holds ": " must be in quotes`,
  MULTILINE_IMPLICIT_KEY: INDENTATION,
  MISSING_CHAR: 'a closing quote or bracket, a comma or a colon is missing here or earlier',
};

/** Parses YAML, and therefore JSON too. Adds a fault on one line to `problems`, and throws `Invalid` past a limit. */
export function parseYaml(text: string, problems: Problems): Tree {
  const lineCounter = new LineCounter();
  const lineAt = (offset: number): number => lineCounter.linePos(offset).line;
  // The failsafe schema leaves every scalar as text. TreeBuilder finds repeated keys, and can name both lines.
  const composer = new Composer({ schema: 'failsafe', uniqueKeys: false });
  const documents = [...composer.compose(tokenizeWithinLimits(text, lineCounter))];

  // Only the first syntax error is reported, because the later ones mostly follow from it.
  const [error] = documents
    .flatMap(({ errors, warnings }) => [...errors, ...warnings])
    .sort((a, b) => a.pos[0] - b.pos[0]);
  if (error) {
    const line = lineAt(error.pos[0]);
    problems.add({ line }, '', `not valid YAML or JSON: ${advise(error.code, text.split('\n')[line - 1] ?? '')}`);
    return EMPTY;
  }

  const [document, second] = documents.filter(({ contents }) => contents && !isBlank(contents));
  if (second) problems.add({ line: lineAt(second.range[0]) }, '', 'a second document starts here; remove the ---');
  return document ? new TreeBuilder(lineAt, problems).build(document) : EMPTY;
}

/** The library has no limits and takes several hundred bytes for a token, so a small file could use up all memory. */
function tokenizeWithinLimits(text: string, lineCounter: LineCounter): CST.Token[] {
  const parser = new Parser(lineCounter.addNewLine);
  const tokens: CST.Token[] = [];
  let [count, documents] = [0, 0];
  lineCounter.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      tokens.push(token);
      if (token.type === 'document' && ++documents > MAX_DOCUMENTS)
        throw new Invalid('has many documents; remove the ---');
    }
    if (parser.stack.length > MAX_DEPTH && parser.stack.filter(CST.isCollection).length > MAX_DEPTH) {
      throw new Invalid(`is nested too deeply; the limit is ${MAX_DEPTH} levels`);
    }
    if (!UNCOUNTED_TOKENS.includes(CST.tokenType(lexeme)) && ++count > MAX_TOKENS) {
      throw new Invalid(`has more than ${MAX_TOKENS.toLocaleString('en')} names, values and punctuation marks`);
    }
  }
  return [...tokens, ...parser.end()];
}

function advise(code: ErrorCode, sourceLine: string): string {
  if (/^ *\t/.test(sourceLine) && !/^\s*["{}[\]]/.test(sourceLine)) return TABS;
  if (/^\s*\/[/*]/.test(sourceLine)) return SLASH_COMMENT;
  if (sourceLine.startsWith('```')) return 'remove the ``` lines, which are Markdown';
  const uncommented = sourceLine.replace(/(^|\s)#.*/, '');
  if (/[“”„‘’]/.test(uncommented)) return `this line ${CURLY_QUOTES}`;
  if (ODD_SPACE_PATTERN.test(uncommented)) return `this line ${ODD_SPACE}`;
  if (/[:,[]\s*\$\{/.test(uncommented)) return 'inside [ ] or { }, a variable must be in quotes, as in "${NAME}"';
  return SYNTAX_ADVICE[code] ?? `check the quotes, brackets and indentation; ${SPECIAL_START}`;
}

function isBlank(node: Node): boolean {
  return isScalar(node) && node.type === 'PLAIN' && ['', '~', 'null'].includes(node.source ?? '');
}

/** Expands aliases and `<<` merges. The library's toJS() does that too, but loses the line numbers. */
class TreeBuilder {
  private readonly targets = new Map<Alias, Node | undefined>();
  private values = 0;
  private characters = 0;

  constructor(
    private readonly lineAt: (offset: number) => number,
    private readonly problems: Problems,
  ) {}

  build(document: Document): Tree {
    // Alias.resolve() would search the whole document for each alias.
    const anchors = new Map<string, Node>();
    visit(document, {
      Node: (_key, node) => {
        if (isAlias(node)) this.targets.set(node, anchors.get(node.source));
        else if (node.anchor) anchors.set(node.anchor, node);
      },
    });
    return this.convert(document.contents, 0);
  }

  private convert(node: unknown, depth: number): Tree {
    if (depth > MAX_DEPTH || ++this.values > MAX_VALUES || this.characters > MAX_CHARACTERS) {
      throw new Invalid('its aliases (*name) refer to themselves or expand too far');
    }
    if (isAlias(node)) {
      const target = this.targets.get(node);
      if (!target) this.report(node, `this alias has no anchor; ${SPECIAL_START}`);
      return this.convert(target, depth + 1);
    }
    if (isMap(node)) return { kind: 'map', line: this.lineOf(node), entries: this.entriesOf(node, depth + 1) };
    if (isSeq(node)) {
      return { kind: 'list', line: this.lineOf(node), items: node.items.map((item) => this.convert(item, depth + 1)) };
    }
    if (!isScalar(node)) return { kind: 'empty' };
    const line = this.lineOf(node);
    return isBlank(node) ? { ...EMPTY, line } : { kind: 'text', line, text: this.textOf(node) };
  }

  private entriesOf(map: YAMLMap, depth: number): Map<string, Tree> {
    const own = new Map<string, Tree>();
    const inherited: (readonly [string, Tree])[] = [];
    for (const { key, value } of map.items) {
      if (!isScalar(key)) {
        this.report(map, 'expected the name of a setting; a value that holds { } or [ ] must be in quotes');
        continue;
      }
      const name = this.textOf(key);
      const child = { ...this.convert(value, depth), line: this.lineOf(key) };
      const earlier = own.get(name);
      if (ODD_SPACE_PATTERN.test(name)) this.report(key, `this line ${ODD_SPACE}`);
      else if (/^\/[/*]/.test(name)) this.report(key, SLASH_COMMENT);
      else if (earlier) this.report(key, `${nameToShow(name, child)} is already set on line ${earlier.line ?? 1}`);
      else if (name !== '<<') own.set(name, child);
      else {
        for (const source of child.kind === 'list' ? child.items : [child]) {
          if (source.kind !== 'map') this.report(key, '<< takes an alias of a section, as in <<: *defaults');
          else for (const entry of source.entries) inherited.push(entry);
        }
      }
    }
    for (const [name, child] of inherited) if (!own.has(name)) own.set(name, child);
    return own;
  }

  private textOf(scalar: Scalar): string {
    const text = scalar.source ?? '';
    this.characters += text.length;
    if (text.includes(UNDECODABLE)) this.report(scalar, 'this line is not valid UTF-8; save the file as UTF-8');
    else if (scalar.type === 'PLAIN' && /^[“”„‘’]/.test(text)) this.report(scalar, `this line ${CURLY_QUOTES}`);
    return text;
  }

  private lineOf(node: Node): number {
    return this.lineAt(node.range?.[0] ?? 0);
  }

  private report(node: Node, message: string): void {
    this.problems.add({ line: this.lineOf(node) }, '', message);
  }
}
