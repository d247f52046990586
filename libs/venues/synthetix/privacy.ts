// Which of Synthetix's frames and fields are private. Tickwell opens only the public socket, which should carry no
// private frames. As a precaution, a frame with a word that suggests an account or a login still counts as private.
import type { PrivateFields } from '../contract.js';
import { classifyByWords, decodeRowOmitting } from '../malformed.js';

const ACCOUNT_WORDS = [
  'Order(Trade|State)Event|OrderId|TransactionEvent|Account|GetTradesHistory',
  'refno|"(sale|order|position|querytrade|query\\w*orders?|getreportfile|getavailablereports)"',
  '"(userid|filename|curpos|liveqty|updtime|trdtime)"',
];

export const classifyFrame = classifyByWords({
  account: new RegExp(ACCOUNT_WORDS.join('|'), 'i'),
  login: /Authenticate|SessionToken|"login"|"pass"|"attr"|2fa"/i,
  personalValues: /((?:UserName|AccountName|Email)\\?"\s*:\s*\\?")[^"]*/gi,
});

/** No Synthetix row is known to have these keys. They too are listed as a precaution. */
const OMITTED_KEYS = /^(UserName|AccountName|Email|rec_no)$/i;

export const decodeRow = decodeRowOmitting(OMITTED_KEYS);

export const privateFields: PrivateFields = { keys: /^(subAccountId|walletAddress)$/i };
