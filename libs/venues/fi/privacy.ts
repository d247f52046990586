// Which of FI's frames and fields are private. The lists err towards privacy, so they also hold words that no FI venue
// is known to send.
import type { PrivateFields } from '../contract.js';
import { classifyByWords, decodeRowOmitting } from '../malformed.js';

const ACCOUNT_WORDS = [
  'refno|"(sale|order|position|querytrade|query\\w*orders?|getreportfile|getavailablereports)"',
  // FI writes a frame's type last, so a truncated frame can only be recognised by its fields.
  '"(userid|filename|curpos|liveqty|updtime|trdtime)"',
  'Order(Trade|State)Event|OrderId|TransactionEvent|Account|GetTradesHistory',
];

export const classifyFrame = classifyByWords({
  account: new RegExp(ACCOUNT_WORDS.join('|'), 'i'),
  login: /Authenticate|SessionToken|"login"|"pass"|"attr"|2fa"/i,
  personalValues: /((?:UserName|AccountName|Email)\\?"\s*:\s*\\?")[^"]*/gi,
});

/**
 * Besides personal fields, this omits `rec_no`, a row's position in its list. With it, the same bad row would become a
 * different dead letter on every read.
 */
export const OMITTED_KEYS = /^(UserName|AccountName|Email|rec_no)$/i;

export const decodeRow = decodeRowOmitting(OMITTED_KEYS);

export const privateFields: PrivateFields = {
  keys: /^(attr|firm|account|trader|user)$/i,
  publicInLogin: /^(type|result)$/,
};
