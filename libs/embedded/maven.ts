import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { findOnPath, runGuarded } from './child.js';

const DEPENDENCY_PLUGIN = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1';
const MAX_CAUSE_LENGTH = 600;

interface Fetch {
  /** The name of the jars in messages, such as "Kafka 4.4.0". */
  title: string;
  /** Each as `group:artifact:version`. */
  artifacts: string[];
  dir: string;
  signal: AbortSignal | undefined;
  /** Called for each artifact that has arrived, perhaps twice. */
  onArrival: (artifact: string) => void;
}

export function jarFileName(artifact: string): string {
  return `${artifact.split(':').slice(1).join('-')}.jar`;
}

/** Copies exactly these artifacts into `dir`, through the user's Maven, so that its mirrors and proxies apply. */
export async function fetchWithMaven({ title, artifacts, dir, signal, onArrival }: Fetch): Promise<void> {
  const mvn = findOnPath('mvn');
  if (mvn === undefined) {
    throw new Error(`Maven is needed once, to download ${title}, and there is no mvn on the PATH: install Maven.`);
  }
  await writeFile(join(dir, 'pom.xml'), pom(artifacts));
  let firstError: string | undefined;
  let lastLine = 'it printed nothing';
  // Without --update-snapshots Maven would remember for a day that a repository lacked a file.
  const succeeded = await runGuarded(mvn, ['--batch-mode', '--update-snapshots', `${DEPENDENCY_PLUGIN}:copy`], {
    cwd: dir,
    signal,
    onLine(raw) {
      const line = stripVTControlCharacters(raw).trim();
      if (line) lastLine = line;
      firstError ??= /^\[ERROR\] (.+)/.exec(line)?.[1];
      if (!/^\[INFO\] (Downloaded|Copying)/.test(line)) return;
      const arrived = artifacts.find((artifact) => line.includes(jarFileName(artifact)));
      if (arrived) onArrival(arrived);
    },
  });
  if (!succeeded) {
    const cause = shortenError(firstError ?? lastLine);
    throw new Error(`Maven could not download ${title}: check the network and ~/.m2/settings.xml (${cause}).`);
  }
}

function shortenError(message: string): string {
  // A mirror's URL may hold a password, so logins are removed. A long message keeps its end, which has the root cause.
  const text = message.replace(/ -> \[Help \d+\]$/, '').replaceAll(/\/\/[^/\s]*@/g, '//');
  return text.length > MAX_CAUSE_LENGTH ? `...${text.slice(-MAX_CAUSE_LENGTH)}` : text;
}

function pom(artifacts: string[]): string {
  return `<project>
  <modelVersion>4.0.0</modelVersion>
  ${coordinates('tickwell:embedded:1')}
  <packaging>pom</packaging>
  <build><plugins><plugin>
    ${coordinates(DEPENDENCY_PLUGIN)}
    <configuration>
      <outputDirectory>\${project.basedir}</outputDirectory>
      <artifactItems>
        ${artifacts.map((artifact) => `<artifactItem>${coordinates(artifact)}</artifactItem>`).join('\n')}
      </artifactItems>
    </configuration>
  </plugin></plugins></build>
</project>
`;
}

function coordinates(artifact: string): string {
  return artifact.replace(/^(.+):(.+):(.+)$/, '<groupId>$1</groupId><artifactId>$2</artifactId><version>$3</version>');
}
