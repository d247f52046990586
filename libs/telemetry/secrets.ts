/** Returns the text without its secrets, so that it can go into a log or a dead letter. */
export type Scrub = (text: string) => string;

const MASK = '[redacted]';
// Masking a shorter secret would also mask ordinary words and numbers. PRIVATE_VALUE still catches it by its JSON key.
const SHORTEST_SECRET = 4;
const PRIVATE_KEYS = 'SessionToken|TwoFAToken|token|Signature|APIKey|pass|Password|Email|UserName|AccountName';
// The text may be truncated JSON, or JSON inside a JSON string. A value therefore runs to the next quote that has as
// many backslashes as its opening quote, or else to the end of the text.
const PRIVATE_VALUE = new RegExp(`("(?:${PRIVATE_KEYS})\\\\*"\\s*:\\s*(\\\\*)")[^]*?(?=(?<!\\\\)\\2"|$)`, 'gi');
// This matches a private key, a whole signature, or a signature's r or s.
const LONG_HEX = /0x[0-9a-f]{64,}/gi;

/** Removes the given secrets, and whatever a venue sends under a key that holds a secret or personal data. */
export function createScrub(secrets: () => readonly string[]): Scrub {
  return (text) => {
    let scrubbed = text.replace(PRIVATE_VALUE, `$1${MASK}`).replace(LONG_HEX, MASK);
    const spellings = secrets()
      .filter((secret) => secret.length >= SHORTEST_SECRET)
      .flatMap(spellingsOf);
    // The longest goes first. If one secret contains another, masking the shorter would leave the rest of the longer.
    for (const spelling of spellings.sort((a, b) => b.length - a.length))
      scrubbed = scrubbed.replaceAll(spelling, MASK);
    return scrubbed;
  };
}

/**
 * The ways in which a secret can appear: as it is, escaped in JSON, and escaped twice. Each also has a Latin-1 form,
 * because a binary payload is decoded as Latin-1 to be scrubbed.
 */
function spellingsOf(secret: string): string[] {
  const texts = [secret, inJson(secret), inJson(inJson(secret))];
  return [...new Set([...texts, ...texts.map((text) => Buffer.from(text).toString('latin1'))])];
}

function inJson(text: string): string {
  return JSON.stringify(text).slice(1, -1);
}
