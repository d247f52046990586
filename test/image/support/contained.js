import { run } from '../../support/exec.js';
import { Tickwell } from '../../support/process.js';

/** A run of `tickwell` under `buildah run`, which answers SIGTERM by killing its program. */
export class Contained extends Tickwell {
  /** Sends SIGTERM to the program itself, as a container's runtime would. */
  async stop() {
    process.kill(await innermostProcess(this.child.pid), 'SIGTERM');
    return this.exited;
  }

  kill() {
    return super.stop();
  }
}

/** Follows a chain of only children to its end. */
async function innermostProcess(pid) {
  // pgrep exits with 1 if it finds nothing.
  const { stdout } = await run('pgrep', ['--parent', String(pid)]).catch((error) =>
    error.code === 1 ? error : Promise.reject(error),
  );
  return stdout === '' ? pid : innermostProcess(Number.parseInt(stdout));
}
