// Compares and copies short texts four bytes at a time. That is faster than a loop over single bytes, and for so few
// bytes it is faster than Buffer's own methods too.

export const WORD_BYTES = 4;

/** An ASCII text as 32-bit words. The last word is filled up with zeros. */
export class Words {
  readonly length: number;
  readonly #words: number[] = [];
  /** Selects the bytes of the last word that belong to the text. */
  readonly #lastMask: number;

  constructor(text: string) {
    const padded = Buffer.alloc(Math.ceil(text.length / WORD_BYTES) * WORD_BYTES);
    this.length = padded.write(text, 'latin1');
    for (let at = 0; at < padded.length; at += WORD_BYTES) this.#words.push(padded.readInt32LE(at));
    this.#lastMask = (-1 >>> (8 * (padded.length - this.length))) | 0;
  }

  /** It may read up to three bytes beyond the text's end. */
  isAt(source: DataView, start: number): boolean {
    const words = this.#words;
    const last = words.length - 1;
    for (let index = 0; index < last; index++) {
      if (source.getInt32(start + index * WORD_BYTES, true) !== words[index]) return false;
    }
    return (source.getInt32(start + last * WORD_BYTES, true) & this.#lastMask) === words[last];
  }

  /** Returns where the text ends in the target. Up to three bytes after that are overwritten. */
  writeTo(target: DataView, start: number): number {
    const words = this.#words;
    for (let index = 0; index < words.length; index++) {
      target.setInt32(start + index * WORD_BYTES, words[index] ?? 0, true);
    }
    return start + this.length;
  }
}

/** Returns where the copy ends in the target. Up to three bytes beyond the end are copied too. */
export function copyWords(source: DataView, start: number, end: number, target: DataView, targetStart: number): number {
  for (let at = 0; at < end - start; at += WORD_BYTES) {
    target.setInt32(targetStart + at, source.getInt32(start + at, true), true);
  }
  return targetStart + end - start;
}

export function viewOf({ buffer, byteOffset, length }: Buffer): DataView {
  return new DataView(buffer, byteOffset, length);
}
