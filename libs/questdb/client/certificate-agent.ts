import https from 'node:https';
import type { Certificates } from '../../config/certificates.js';

type CreateConnection = https.Agent['createConnection'];

/** An agent that gives each new connection the certificates as they are at that moment. */
export class CertificateAgent extends https.Agent {
  constructor(
    private readonly certificates: Certificates,
    options: https.AgentOptions,
  ) {
    // A resumed session would go on under the certificate of the connection that began it.
    super({ ...options, maxCachedSessions: 0 });
  }

  override createConnection(...[options, callback]: Parameters<CreateConnection>): ReturnType<CreateConnection> {
    return super.createConnection({ ...options, ...this.certificates.read() }, callback);
  }
}
