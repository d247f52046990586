import { EventEmitter } from 'node:events';
import { statSync } from 'node:fs';
import { readTextFile } from './file/text-file.js';
import { certificates, isCutShort, isKeyOf, privateKey } from './pem.js';
import { Invalid } from './problems.js';

type Part = 'ca' | 'cert' | 'key';

/** The PEM texts, under the names that Node's TLS options have for them. */
export type Pems = Readonly<Partial<Record<Part, string>>>;

/** The parts of a group change together or not at all. A bad pair does not hold up a new authority. */
const GROUPS: readonly (readonly Part[])[] = [['ca'], ['cert', 'key']];
const FORMATS = { ca: certificates, cert: certificates, key: privateKey };

/** Tells of each change in the files once. Connections are opened in many places that have no log of their own. */
export const certificateEvents = new EventEmitter<{ renewed: [files: string[]]; unusable: [error: Error] }>();

/** The certificates and the key of one `tls` section. Those that come from files follow the files' changes. */
export class Certificates {
  /**
   * Each part's file, or else its text. A reload compares settings by their public fields, so it does not take a renewed
   * file for a changed setting.
   */
  readonly sources: Pems;
  readonly #files: Pems;
  #pems: Pems;
  readonly #problems = new Map<readonly Part[], string>();

  constructor(pems: Pems, fileOf: (part: Part) => string | undefined) {
    const given = GROUPS.flat().filter((part) => pems[part] !== undefined);
    // A pipe can be read only once.
    const renewable = given.filter((part) => statSync(fileOf(part) ?? '', { throwIfNoEntry: false })?.isFile());
    this.#pems = Object.fromEntries(given.map((part) => [part, pems[part]]));
    this.#files = Object.fromEntries(renewable.map((part) => [part, fileOf(part)]));
    this.sources = { ...this.#pems, ...this.#files };
  }

  /** Gives the texts for a new connection. Where the files cannot be used, it gives the last texts that could. */
  read(): Pems {
    for (const group of GROUPS) {
      try {
        this.#renew(group);
        this.#problems.delete(group);
      } catch (error) {
        if (!(error instanceof Invalid)) throw error;
        if (this.#problems.get(group) !== error.message) certificateEvents.emit('unusable', error);
        this.#problems.set(group, error.message);
      }
    }
    return this.#pems;
  }

  #renew(group: readonly Part[]): void {
    const next = { ...this.#pems };
    const changed: string[] = [];
    for (const part of group) {
      const file = this.#files[part];
      if (file === undefined) continue;
      next[part] = this.#readPart(part, file);
      if (next[part] !== this.#pems[part]) changed.push(file);
    }
    if (changed.length === 0) return;
    if (next.cert && next.key && !isKeyOf(next.cert, next.key)) {
      throw new Invalid(`the certificate and the key do not match since the change of ${changed.join(' and ')}`);
    }
    this.#pems = next;
    certificateEvents.emit('renewed', changed);
  }

  #readPart(part: Part, file: string): string {
    try {
      const pem = readTextFile(file).trim();
      if (pem === this.#pems[part]) return pem;
      if (pem === '' || isCutShort(pem)) throw new Invalid('is incomplete');
      return FORMATS[part](pem);
    } catch (error) {
      throw error instanceof Invalid ? new Invalid(`${file} ${error.message}`) : error;
    }
  }
}
