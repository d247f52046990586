import { cp, mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { run } from './exec.js';
import { ROOT } from './process.js';

/** Every file that a user has left in the checkout holds this text. */
export const LEFTOVER = 'left-in-the-checkout';

/** Where the docs have users keep secrets, and where a developer might. */
export const SECRET_FILES = [
  '.env',
  'tickwell.yaml',
  'ndax.secret',
  'deploy/.env',
  'deploy/config/ndax-secret',
  'deploy/secrets/ndax-secret',
  'libs/kafka/client.key',
  'libs/kafka/client.pem',
  'services/cli/.env.local',
  'services/cli/ndax.secret',
];
const STALE_FILES = ['dist/libs/removed.js', 'dist/schemas/removed.json'];

/** Copies the working tree as a user may have it: with secrets, with an old build, and readable by its owner alone. */
export async function copyUsedCheckout(dir) {
  const list = async (...flags) =>
    (await run('git', ['ls-files', '-z', ...flags], { cwd: ROOT })).stdout.split('\0').filter(Boolean);
  const deleted = await list('--deleted');
  const files = (await list('--cached', '--others', '--exclude-standard')).filter((file) => !deleted.includes(file));
  for (const file of [...files, ...SECRET_FILES, ...STALE_FILES]) {
    await mkdir(dirname(join(dir, file)), { recursive: true });
    if (files.includes(file)) await cp(join(ROOT, file), join(dir, file), { verbatimSymlinks: true });
    else await writeFile(join(dir, file), LEFTOVER);
  }
  await run('chmod', ['-R', 'go-rwx', dir]);
}

/** The files under `dir` that came from a secret or from the old build. */
export async function leftoversIn(dir) {
  // grep exits with 1 if it finds nothing.
  const { stdout } = await run('grep', ['-rlF', LEFTOVER, dir]).catch((error) =>
    error.code === 1 ? error : Promise.reject(error),
  );
  return stdout.split('\n').filter(Boolean);
}
