import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { OUTSIDE_NPM, run, succeeds } from '../../support/exec.js';
import { standInBase } from './base.js';

// A chroot needs no container runtime, and shares the host's network and process ids.
const CHROOT = ['--isolation', 'chroot'];
const PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

/** Throws an error that lists what this machine lacks. */
export async function requireBuildah() {
  const lacking = [];
  if (process.platform !== 'linux' || process.getuid() !== 0) lacking.push('to run as root on Linux');
  for (const program of ['buildah', 'mmdebstrap', 'git']) {
    if (!(await succeeds(program, ['--version']))) lacking.push(`${program} (apt-get install ${program})`);
  }
  if (lacking.length > 0) throw new Error(`The image's tests need ${lacking.join(', and ')}.`);
}

/** buildah with a store of its own under `dir`. It never pulls an image. */
export class Buildah {
  constructor(dir) {
    this.dir = dir;
    this.flags = ['--storage-driver', 'vfs', '--root', join(dir, 'store'), '--runroot', join(dir, 'run')];
  }

  async call(...args) {
    return (await run('buildah', [...this.flags, ...args])).stdout.trim();
  }

  /** Builds the context's Dockerfile on a stand-in for its base, and gives the image's OCI configuration. */
  async build(context, dockerfile, tag) {
    const file = join(context, dockerfile);
    const [, base, release] = /^FROM (node:\d+-(\w+)-slim)/m.exec(await readFile(file, 'utf8'));
    const container = await this.call('from', 'scratch');
    await this.call('add', container, await standInBase(release), '/');
    await this.call('config', '--env', `PATH=${PATH}`, container);
    await this.call('commit', '--rm', container, `docker.io/library/${base}`);
    const volumes = await this.#npmVolumes();
    await this.call('build', ...CHROOT, '--pull-never', ...volumes, '--file', file, '--tag', tag, context);
    return JSON.parse(await this.call('inspect', '--type', 'image', tag)).OCIv1.config;
  }

  /** Makes a container of the image. Gives its `name`, and the `root` of its files on the host. */
  async create(tag) {
    const name = await this.call('from', '--pull-never', tag);
    return { name, root: await this.call('mount', name) };
  }

  /** Copies all that a build could see of the context, and gives the copy's directory. */
  async copyContext(context) {
    const file = join(this.dir, 'Dockerfile.context');
    await writeFile(file, 'FROM scratch\nCOPY . /context\n');
    await this.call('build', ...CHROOT, '--file', file, '--tag', 'context', context);
    return join((await this.create('context')).root, 'context');
  }

  /** The command line that runs a program in the container, as the image's user and with its environment. */
  commandLine({ name }, { env = {}, volumes = [] } = {}) {
    const variables = Object.entries(env).flatMap((pair) => ['--env', pair.join('=')]);
    const mounts = volumes.flatMap((volume) => ['--volume', volume]);
    return ['buildah', ...this.flags, 'run', ...CHROOT, ...variables, ...mounts, name, '--'];
  }

  /** Lends the build this machine's npm registry, authorities and cache. None of them stays in the image. */
  async #npmVolumes() {
    const setting = async (name) => (await run('npm', ['config', 'get', name], { env: OUTSIDE_NPM })).stdout.trim();
    const cafile = (await setting('cafile')).replace(/^null$/, process.env.NODE_EXTRA_CA_CERTS ?? '');
    const lines = [`registry=${await setting('registry')}`, 'prefer-offline=true', 'update-notifier=false'];
    const volumes = [`${join(this.dir, 'npmrc')}:/root/.npmrc:ro`, `${await setting('cache')}:/root/.npm`];
    if (cafile) {
      lines.push('cafile=/root/authorities.pem');
      volumes.push(`${cafile}:/root/authorities.pem:ro`);
    }
    await writeFile(join(this.dir, 'npmrc'), lines.join('\n'));
    return volumes.flatMap((volume) => ['--volume', volume]);
  }
}
