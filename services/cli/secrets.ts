import { createScrub, type Scrub } from '../../libs/telemetry/secrets.js';

let knownSecrets: readonly string[] = [];

/**
 * Removes from a text the secrets of every configuration that this process has read, including those it has replaced.
 */
export const scrub: Scrub = createScrub(() => knownSecrets);

export function rememberSecrets(secrets: readonly string[]): void {
  // The longest come first, so that a secret which contains another is removed whole.
  knownSecrets = [...new Set([...knownSecrets, ...secrets])].sort((a, b) => b.length - a.length);
}
