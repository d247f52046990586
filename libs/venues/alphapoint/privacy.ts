// Which of AlphaPoint's frames and fields are private. The lists err towards privacy, so they also hold words that no
// gateway is known to send.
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

/** An account's rows name their user, often by e-mail address. */
const OMITTED_KEYS = /^(UserName|AccountName|Email|rec_no)$/i;

export const decodeRow = decodeRowOmitting(OMITTED_KEYS);

export const privateFields: PrivateFields = {
  keys: /^(Account(Id|Handle)|SubAccountId|ContraAcctId|CounterParty\w*|OrderOriginator|EnteredBy|IPAddress)$/i,
  publicInLogin: /^(m|i|n|errormsg|errorcode|detail|AuthType)$/i,
};
