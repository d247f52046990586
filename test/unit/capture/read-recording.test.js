import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { readRecording } from '../../../dist/libs/capture/recording/read-recording.js';
import { range, scratchDirectory } from '../simulator/clients.js';

const START = { atMs: 1, event: 'start', format: 1, venue: { name: 'v', protocol: 'fi', symbols: ['A'], dest: 'X' } };
const frame = (id) => ({ atMs: id, connection: 1, event: 'received', text: `{ "id": ${id}, "é": "\n" }` });
const textOf = (lines, indent) => lines.map((line) => `${JSON.stringify(line, null, indent)}\n`).join('');
const FRAMES = range(3).map(frame);
const TEXT = textOf([START, ...FRAMES]);
const utf16 = (text) => Buffer.from(text, 'utf16le');

/** Gives a start as its venue's name and `dest`, and a damaged line as its number. */
async function read(directory, content) {
  const file = join(directory, 'recording');
  writeFileSync(file, content);
  const entries = [];
  for await (const entry of readRecording(file))
    entries.push(entry.config ? entry.config.name + entry.config.dest : (entry.line ?? entry));
  return entries;
}

describe('reading a recording', () => {
  test('gives the same entries however it was saved', async (t) => {
    const directory = scratchDirectory(t);
    for (const [name, content] of Object.entries({
      plain: TEXT,
      'byte-order marks and CRLF': `\ufeff\ufeff${TEXT.replaceAll('\n', '\r\n')}`,
      CR: TEXT.replaceAll('\n', '\r'),
      'spaces and blank lines': `\n${TEXT.replaceAll('\n', ' \t\n\n  ')}`,
      'no last line end': TEXT.trimEnd(),
      'zero bytes and Ctrl-Z': `${TEXT}\0\0\x1a`,
      'UTF-16': utf16(`\ufeff${TEXT}`),
      'UTF-16BE without a mark': utf16(TEXT).swap16(),
      indented: textOf([START, ...FRAMES], 2),
      gzip: gzipSync(TEXT),
      'gzip of UTF-16, in two members': Buffer.concat([gzipSync(utf16('\ufeff')), gzipSync(utf16(TEXT))]),
      'comments and a code fence': `# A note\n// Another\n\`\`\`json\n${TEXT}\`\`\``,
    }))
      assert.deepEqual(await read(directory, content), ['vX', ...FRAMES], name);
  });

  test('gives every whole line of a file that is cut anywhere', async (t) => {
    const directory = scratchDirectory(t);
    // Without compression, the text begins at a known byte of the gzip file.
    for (const [bytes, offset] of [
      [Buffer.from(TEXT), 0],
      [gzipSync(TEXT, { level: 0 }), 15],
    ]) {
      for (let length = TEXT.indexOf('\n'); length + offset <= bytes.length; length += 17) {
        const kept = Buffer.from(TEXT).subarray(0, length).toString();
        const whole = FRAMES.filter((each) => kept.includes(JSON.stringify(each)));
        const entries = await read(directory, bytes.subarray(0, offset + length));
        assert.deepEqual(
          entries.filter((entry) => entry !== whole.length + 2),
          ['vX', ...whole],
        );
      }
    }
  });

  test('numbers damaged lines, wherever a CRLF falls in the chunks of a long file', async (t) => {
    const directory = scratchDirectory(t);
    const padded = `note\r\n${JSON.stringify(START)}`.padEnd(64 * 1024 - 1);
    const lines = [
      padded,
      '{"atMs":',
      JSON.stringify({ ...frame(1), text: 5 }),
      JSON.stringify({ ...frame(1), event: 'constructor' }),
      JSON.stringify(frame(2)),
    ];
    assert.deepEqual(await read(directory, lines.join('\r\n')), ['vX', 1, 3, 4, 5, frame(2)]);
  });

  test('says why a file cannot be replayed', async (t) => {
    const directory = scratchDirectory(t);
    const damaged = gzipSync(TEXT).fill(0xff, 10, 20);
    for (const [content, message] of [
      ['', /is empty/],
      [textOf(FRAMES), /is not a recording/],
      [damaged, /is a damaged gzip file/],
      ['PK\x03\x04', /unpack it first/],
      [textOf([{ event: 'start', format: 2 }]), /later version/],
      [TEXT.replace('"fi"', '"other"'), /line 1: .*protocol: must be one of/],
      [TEXT.replace('"v"', '"\\u001b"'), /line 1: .*name: must be/],
    ])
      await assert.rejects(read(directory, content), message);
    await assert.rejects(readRecording(directory).next(), /is a directory/);
    await assert.rejects(readRecording(join(directory, 'none')).next(), /does not exist/);
  });
});
