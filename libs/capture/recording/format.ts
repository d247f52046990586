// The lines of a recording, which is a file of JSON lines. docs/commands.md describes them for those who read one.
import { type Static, Type } from '@sinclair/typebox';

/** It rises when an older Tickwell could not read a recording, as after a new kind of line has been added. */
export const FORMAT_VERSION = 1;

const text = Type.String();
const count = Type.Integer({ minimum: 0 });
const timeMs = Type.Integer({ minimum: 0, maximum: Date.UTC(10_000, 0) });
const headers = Type.Record(text, text);
/** Marks a frame of a login, of which only the shape is kept. */
const login = Type.Optional(Type.Boolean());

/** The first line. `venue` holds the venue's settings, without the private ones. */
export const StartSchema = Type.Object({
  event: Type.Literal('start'),
  atMs: timeMs,
  format: count,
  venue: Type.Object({ name: text, protocol: text, symbols: Type.Union([Type.Literal('*'), Type.Array(text)]) }),
});

/** What every other line has. */
export const PlaceSchema = Type.Object({ event: text, atMs: timeMs, connection: count });

/** A line's other fields, by its `event`. */
export const EVENT_SCHEMAS = {
  /** Tickwell called the protocol's session. A replay makes the same call, so that the session expects the reply. */
  call: Type.Object({
    name: Type.Union([Type.Literal('instruments'), Type.Literal('subscribe'), Type.Literal('unsubscribe')]),
    subject: Type.Optional(text),
  }),
  connecting: Type.Object({ url: text }),
  opened: Type.Object({}),
  sent: Type.Object({ name: text, key: text, text, login }),
  /** `unreadable` is set if the frame was rejected before its protocol saw it, and says why. */
  received: Type.Object({ text, login, unreadable: Type.Optional(text) }),
  unanswered: Type.Object({ key: text }),
  ping: Type.Object({ from: Type.Union([Type.Literal('tickwell'), Type.Literal('venue')]) }),
  pong: Type.Object({}),
  /** The attempts of one call share an `id`. */
  'http-request': Type.Object({ id: count, name: text, method: text, url: text, headers, body: Type.Optional(text) }),
  'http-response': Type.Object({ id: count, status: count, headers, text }),
  /** `repeated` is set if another attempt follows. */
  'http-failure': Type.Object({ id: count, reason: text, repeated: Type.Optional(Type.Boolean()) }),
  closed: Type.Object({ reason: text }),
};

export type EventName = keyof typeof EVENT_SCHEMAS;
export type FieldsOf<Name extends EventName> = Static<(typeof EVENT_SCHEMAS)[Name]>;
export type RecordedEvent = {
  [Name in EventName]: { readonly event: Name; readonly atMs: number; readonly connection: number } & FieldsOf<Name>;
}[EventName];
