import { Exchange } from '../../exchange/exchange.js';
import { SimulatedVenue } from '../../venue.js';
import type { SynthetixOptions } from './options.js';
import { SynthetixServer } from './server.js';
import { type AccountRefusal, Signatures } from './signatures.js';

export async function startSynthetix(options: SynthetixOptions): Promise<SynthetixVenue> {
  const exchange = new Exchange(options);
  const signatures = new Signatures(exchange);
  const server = new SynthetixServer(exchange, signatures);
  await exchange.gateway.listen(server);
  return new SynthetixVenue(exchange, server, signatures);
}

/** Adds the control that only Synthetix has. */
export class SynthetixVenue extends SimulatedVenue {
  constructor(
    exchange: Exchange,
    server: SynthetixServer,
    private readonly signatures: Signatures,
  ) {
    super(exchange, server);
  }

  /** Answers one account's signed reads with a 401, until it is called with undefined. */
  refuseAccount(accountId: string, refusal: AccountRefusal | undefined): void {
    this.signatures.accountRefusals.set(accountId, refusal);
  }
}
