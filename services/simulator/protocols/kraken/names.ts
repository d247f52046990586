import { assetsOf } from '../../exchange/instrument.js';

const OLD_NAMES = new Map(Object.entries({ BTC: 'XBT', DOGE: 'XDG' }));
const PREFIXED_COINS = ['XBT', 'XDG', 'ETH', 'LTC', 'XRP', 'XLM', 'XMR', 'ZEC', 'ETC'];
const PREFIXED_CURRENCIES = ['USD', 'EUR', 'GBP', 'CAD', 'JPY'];

/** An asset's names in the REST API. The feed's BTC has the `altname` XBT and the key XXBT. */
export function assetNames(asset: string): { altname: string; key: string } {
  const altname = OLD_NAMES.get(asset) ?? asset;
  const prefix = PREFIXED_COINS.includes(altname) ? 'X' : PREFIXED_CURRENCIES.includes(altname) ? 'Z' : '';
  return { altname, key: prefix + altname };
}

/** A pair's names in the REST API. The feed's BTC/USD is XXBTZUSD, XBTUSD and XBT/USD there. */
export function pairNames(symbol: string): Record<'key' | 'altname' | 'wsname' | 'base' | 'quote', string> {
  const assets = assetsOf(symbol);
  const [base, quote] = [assetNames(assets.base), assetNames(assets.quote)];
  const altname = base.altname + quote.altname;
  // Only the oldest pairs have the prefixes in their keys, and DOGE/USD is not among them.
  const isOld = base.key !== base.altname && quote.key !== quote.altname && assets.base !== 'DOGE';
  const key = isOld ? base.key + quote.key : altname;
  return { key, altname, wsname: `${base.altname}/${quote.altname}`, base: base.key, quote: quote.key };
}
