import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { cached } from '../../support/cache.js';
import { OUTSIDE_NPM, run, succeeds } from '../../support/exec.js';
import { ROOT } from '../../support/process.js';

export const FIRST_RELEASE = 'c57f2b79e27fdabcd9ffc30bfca4df1001cbbbd2';
export const LAST_RELEASE = '4e3a13f72bf3631080dd7f1805730fa64f02353e';

async function build(commit, dir) {
  if (!(await succeeds('git', ['-C', ROOT, 'cat-file', '-e', `${commit}^{commit}`]))) {
    throw new Error(
      `The upgrade test builds the released commit ${commit}, which git cannot find in ${ROOT}. ` +
        'If this is a shallow clone, run "git fetch --unshallow".',
    );
  }
  const archive = join(dir, 'release.tar');
  const there = { cwd: dir, env: OUTSIDE_NPM };
  await run('git', ['-C', ROOT, 'archive', '--output', archive, commit]);
  await run('tar', ['-xf', archive], there);
  await rm(archive);
  await run('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'], there);
  await run('npm', ['run', 'build'], there);
}

/** Builds the release unless it is cached. Gives a function like `Pipeline.start` that starts its services. */
export async function obtainRelease(commit) {
  const main = join(
    await cached(`release-${commit}`, (dir) => build(commit, dir)),
    'dist',
    'services',
    'cli',
    'main.js',
  );
  return (pipeline, command, more) => {
    // The first release refuses a setting that it does not know.
    const venues = pipeline.settings.venues.map((venue) => ({ ...venue, historyLag: undefined }));
    return pipeline.start(command, { venues, ...more }, { main });
  };
}
