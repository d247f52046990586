import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';

const CAUGHT_UP_BYTES = 256 * 1024;
export const CATCH_UP_POLL_MS = 2;

/** One client's WebSocket. It batches writes, and drops a client that reads too slowly. */
export class Connection {
  /** The user that the client has logged in as. */
  user?: string;
  private ended = false;
  private corked = false;
  private readonly endListeners: ((reason: 'slow' | 'closed') => void)[] = [];

  constructor(
    /** The sockets of a venue are numbered from 1. */
    readonly number: number,
    /** The path and query that the client connected to. */
    readonly url: string,
    private readonly webSocket: WebSocket,
    private readonly socket: Duplex,
    private readonly maxUnreadBytes: number,
  ) {
    webSocket.on('close', () => this.end('closed'));
    webSocket.on('error', () => this.cut());
  }

  /** Whether so much is waiting to be sent that a producer should pause. */
  get isBehind(): boolean {
    return this.socket.writableLength > Math.min(CAUGHT_UP_BYTES, this.maxUnreadBytes / 2);
  }

  onText(listener: (text: string) => void): void {
    this.webSocket.on('message', (data: Buffer) => {
      if (!this.ended) listener(data.toString());
    });
  }

  /** Listens to the WebSocket protocol's own pings or pongs. A ping is answered in any case. */
  onControl(frame: 'ping' | 'pong', listener: (payload: string) => void): void {
    this.webSocket.on(frame, (data: Buffer) => {
      if (!this.ended) listener(data.toString());
    });
  }

  ping(payload: string): void {
    this.webSocket.ping(payload);
  }

  /** Repeats the action for as long as the connection lasts. */
  every(intervalMs: number, action: () => void): void {
    const timer = setInterval(action, intervalMs);
    this.onEnd(() => clearInterval(timer));
  }

  onEnd(listener: (reason: 'slow' | 'closed') => void): void {
    this.endListeners.push(listener);
  }

  send(text: string): void {
    if (this.ended) return;
    if (this.socket.writableLength > this.maxUnreadBytes) {
      this.end('slow');
      this.webSocket.terminate();
      return;
    }
    // Corking sends all the frames of one iteration of the event loop in one system call.
    if (!this.corked) {
      this.corked = true;
      this.socket.cork();
      process.nextTick(() => this.flush());
    }
    this.webSocket.send(text);
  }

  /** Sends a long answer no faster than the client reads it. Each step of the iterator sends one frame. */
  sendWithBackpressure(steps: Iterator<unknown>): void {
    while (!this.ended && !this.isBehind) {
      if (steps.next().done) return;
    }
    if (!this.ended) setTimeout(() => this.sendWithBackpressure(steps), CATCH_UP_POLL_MS);
  }

  /** Ends the connection with a closing handshake. */
  close(code = 1000, reason?: string): void {
    this.end('closed');
    this.webSocket.close(code, reason);
  }

  /** Ends the connection without a handshake, as a network fault would. */
  cut(): void {
    this.flush();
    this.end('closed');
    this.webSocket.terminate();
  }

  private flush(): void {
    if (!this.corked) return;
    this.corked = false;
    this.socket.uncork();
  }

  private end(reason: 'slow' | 'closed'): void {
    if (this.ended) return;
    this.ended = true;
    for (const listener of this.endListeners) listener(reason);
  }
}
