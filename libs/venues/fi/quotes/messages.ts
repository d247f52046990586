// FI's order book. Every sample is made up. See
// https://fundamental-interactions-inc.gitbook.io/websocket-api/market-data.

/**
 * Changes to a book. The snapshot that follows a subscription has the same form, and nothing marks its end.
 *
 *     {"security":"SOLEUR","books":[{"id":310000000000000417,"act":"A","side":"B","price":"141.1","qty":"8",
 *      "time":"1767225601250"},{"id":310000000000000402,"act":"R"}],"type":"book"}
 */
export interface BookPush {
  type: 'book';
  security: string;
  books: BookRow[];
}

export interface BookRow {
  /** A bare number above 2^53. */
  id: number;
  /** Add, update or remove. */
  act: 'A' | 'U' | 'R';
  side?: 'B' | 'S';
  price?: string;
  qty?: string;
  time?: string;
  /** Set on an indication of interest, which cannot be traded against. */
  ioi?: boolean;
}
