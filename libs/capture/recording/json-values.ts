/** A string or a number in a JSON text. */
export interface JsonValue {
  /** A string's content, or a number's source text. */
  readonly text: string;
  /** The keys that lead to it, outermost first. */
  readonly keys: readonly string[];
  readonly kind: 'string' | 'number' | 'key';
}

const TOKEN = /["{}[\]]|-?\d[\d.eE+-]*/g;
const COLON = /\s*:/y;

export function isJsonContainer(text: string): boolean {
  if (!/^\s*[{[]/.test(text)) return false;
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/**
 * Replaces the strings, numbers and keys of a valid JSON text for which `replace` returns another text. Every other
 * byte stays as it is. Parsing the text and writing it again would lose the spelling of numbers, and repeated keys.
 */
export function replaceJsonValues(json: string, replace: (value: JsonValue) => string): string {
  const parts: string[] = [];
  const keys: string[] = [];
  let copied = 0;
  for (let at = 0; ;) {
    TOKEN.lastIndex = at;
    const match = TOKEN.exec(json);
    if (!match) return parts.join('') + json.slice(copied);
    const { 0: token, index: start } = match;
    at = token === '"' ? endOfString(json, start) : start + token.length;
    if (token === '{') keys.push('');
    else if (token === '}') keys.pop();
    else if (token !== '[' && token !== ']') {
      const text = token === '"' ? (JSON.parse(json.slice(start, at)) as string) : token;
      COLON.lastIndex = at;
      const kind = token !== '"' ? 'number' : COLON.test(json) ? 'key' : 'string';
      if (kind === 'key') keys[keys.length - 1] = text;
      const replacement = replace({ text, keys, kind });
      if (replacement === text) continue;
      parts.push(json.slice(copied, start), JSON.stringify(replacement));
      copied = at;
    }
  }
}

function endOfString(json: string, start: number): number {
  let end = start + 1;
  while (json[end] !== '"') end += json[end] === '\\' ? 2 : 1;
  return end + 1;
}
