/** The ISO-style codes that some venues use. */
const COMMON_NAMES = new Map([
  ['XBT', 'BTC'],
  ['XDG', 'DOGE'],
]);

/** The name by which an asset can be compared across venues. */
export function commonName(asset: string): string {
  const name = asset.toUpperCase();
  return COMMON_NAMES.get(name) ?? name;
}
