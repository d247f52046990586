import { cp, mkdir, realpath, rm, symlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { cached } from '../../support/cache.js';
import { run } from '../../support/exec.js';

/**
 * A root file system that stands in for Node's official slim image: a minimal Debian, the Node and npm that run this
 * test under /usr/local, and the user `node`. Like that image it has no compiler, Python or git. Gives a tar file.
 */
export async function standInBase(release) {
  const dir = await cached(`image-base-${release}-node-${process.versions.node}`, async (staging) => {
    const local = join(staging, 'local');
    const npm = dirname(dirname(await realpath((await run('sh', ['-c', 'command -v npm'])).stdout.trim())));
    await mkdir(join(local, 'bin'), { recursive: true });
    await cp(process.execPath, join(local, 'bin/node'));
    await cp(npm, join(local, 'lib/node_modules/npm'), { recursive: true, dereference: true });
    for (const name of ['npm', 'npx']) {
      await symlink(`../lib/node_modules/npm/bin/${name}-cli.js`, join(local, 'bin', name));
    }
    await run('mmdebstrap', [
      '--variant=essential',
      '--include=libstdc++6,libatomic1,passwd',
      `--customize-hook=copy-in ${local} /usr`,
      '--customize-hook=chroot "$1" useradd --uid 1000 --create-home node',
      release,
      join(staging, 'base.tar'),
      ...(await debianMirrors()).slice(0, 1),
    ]);
    await rm(local, { recursive: true });
  });
  return join(dir, 'base.tar');
}

/** The mirrors of Debian's main archive that this machine's apt uses. With none, mmdebstrap uses its default. */
async function debianMirrors() {
  const { stdout } = await run('apt-get', ['indextargets', '--format', '$(REPO_URI)', 'Label: Debian']);
  return stdout.split('\n').filter(Boolean);
}
