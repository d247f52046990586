import { createHash, randomUUID } from 'node:crypto';
import { mkdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { withSession } from '../../../libs/capture/transport/with-session.js';
import { UsageError, type VenueConfig } from '../../../libs/config/index.js';
import { printable } from '../../../libs/config/problems.js';
import { createAdapter } from '../../../libs/venues/registry.js';

export interface Report {
  readonly name: string;
  /** Set if the report was downloaded. */
  readonly file?: string;
  readonly bytes?: number;
}

const PLAIN_NAME = /^\w[\w.-]{0,199}$/;

/** Lists the wanted reports of a venue, or all if none is named. If a directory is given, it downloads them into it. */
export async function fetchReports(
  venue: VenueConfig,
  wanted: readonly string[],
  directory: string | undefined,
  onReport: (report: Report) => void,
): Promise<void> {
  if (!createAdapter(venue).hasReports)
    throw new UsageError(`${venue.name} speaks a protocol that has no report files`);
  if (!venue.credentials) throw new UsageError(`${venue.name} needs credentials for its reports`);
  await withSession(venue, async ({ reports }) => {
    if (!reports) return;
    const names = await reports.list();
    const unknown = wanted.find((name) => !names.includes(name));
    if (unknown !== undefined) throw new UsageError(`${venue.name} has no report called "${printable(unknown)}"`);
    for (const name of new Set(wanted.length > 0 ? wanted : names)) {
      onReport({ name, ...(directory !== undefined && (await saveReport(directory, name, reports.read(name)))) });
    }
  });
}

/** Writes to a temporary file and then renames it, so that an interrupted download leaves no partial report. */
async function saveReport(
  directory: string,
  name: string,
  parts: AsyncIterable<Buffer>,
): Promise<{ file: string; bytes: number }> {
  await mkdir(directory, { recursive: true });
  const file = join(directory, fileNameFor(name));
  const partial = join(directory, `.${randomUUID()}.part`);
  try {
    await writeFile(partial, parts, { flag: 'wx', mode: 0o600 });
    await rename(partial, file);
  } finally {
    await rm(partial, { force: true });
  }
  return { file, bytes: (await stat(file)).size };
}

/**
 * The venue chooses a report's name, which must not become a path or a hidden file. An unsafe name is rewritten, and a
 * hash of the original keeps two rewritten names from colliding.
 */
function fileNameFor(name: string): string {
  if (PLAIN_NAME.test(name)) return name;
  const hash = createHash('sha256').update(name).digest('hex').slice(0, 8);
  return `${hash}-${name.replace(/[^\w.-]/g, '_').slice(-100)}`;
}
