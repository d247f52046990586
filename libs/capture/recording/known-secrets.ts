export const MASK = '[redacted]';

const SHORTEST = 3;
/** A shorter secret could be part of a symbol or a price by chance, so it is masked only where it stands alone. */
const SHORTEST_UNMISTAKABLE = 12;
const LONGEST = 4096;
/** Each login brings a few new ones, and a venue will not repeat those of hundreds of logins ago. */
const MAX_LEARNED = 1000;

/** The values that must not reach a recording wherever they turn up: those configured, and those seen on the wire. */
export class KnownSecrets {
  readonly #learned = new Set<string>();
  #pattern: RegExp | undefined;

  constructor(private readonly configured: readonly string[]) {}

  /** Returns whether the value is new. */
  learn(value: string): boolean {
    if (value.length < SHORTEST || value.length > LONGEST || this.#learned.has(value)) return false;
    this.#learned.add(value);
    if (this.#learned.size > MAX_LEARNED) this.#learned.delete(this.#learned.values().next().value ?? '');
    this.#pattern = undefined;
    return true;
  }

  mask(text: string): string {
    return text.replace((this.#pattern ??= this.#compile()), MASK);
  }

  #compile(): RegExp {
    const secrets = [...this.configured, ...this.#learned].filter(({ length }) => length >= SHORTEST);
    // The longest goes first. If one secret contains another, masking the shorter would leave the rest of the longer.
    const spellings = [...new Set(secrets.flatMap(spellingsOf))].sort((a, b) => b.length - a.length);
    const patterns = spellings.map((spelling) => {
      const literal = spelling.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
      if (spelling.length >= SHORTEST_UNMISTAKABLE) return literal;
      return `(?<![a-z\\d]|\\d\\.)${literal}(?![a-z\\d]|\\.\\d)`;
    });
    return new RegExp(patterns.join('|') || '(?!)', 'gi');
  }
}

/** As it is, in a URL, in base64, and escaped in JSON once or twice, by a writer that escapes little or much. */
function spellingsOf(secret: string): string[] {
  const bytes = Buffer.from(secret);
  const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);
  const inAscii = inJson(secret).replace(/[^ -~]|[<>&'+]/g, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
  const escaped = [inJson(secret), inJson(secret).replaceAll('/', '\\/'), inAscii];
  return [
    secret,
    secret.replace(/^0x(?=[\da-f]{40})/i, ''),
    encodeURIComponent(bytes.toString()),
    ...(secret.length >= SHORTEST_UNMISTAKABLE ? [bytes.toString('base64').replace(/=+$/, '')] : []),
    ...escaped,
    ...escaped.map(inJson),
  ];
}
