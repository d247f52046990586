// This folder is the only code that touches kafkajs's private modules and members. Importing it changes nothing.
//
// installKafkajsPatches() applies these patches to the whole process:
//
//   Patch                  What kafkajs does without it
//   stopIdleTimer          Wakes each idle connection 900 times a second, and makes Node 24 print a warning.
//   addCodecs              Reads only gzip, so one snappy, LZ4 or zstd batch from any producer stops the consumer.
//   replaceProduceEncoder  Encodes slowly, because it builds each record in buffers of its own.
//   replaceFetchDecoder    Never checks a checksum, fails every fetch on one bad batch, and allocates much per record.
//   hookOffsetReset        Skips messages that retention has removed, and tells nobody.
//
// These patches apply to a single cluster, and the code that creates the cluster chooses them:
//
//   keepErrorCodes         Throws the first error of a response, without the topic or the broker's reason.
//   patchMetadata          Reads no topic ids, and fails all metadata if one topic is missing, denied or leaderless.
//   interceptFetchErrors   Crashes the consumer when the fetch of one partition fails.
//   flagAbortedRecords     Lets some aborted records through, and never reports the offsets of those that it drops.
import { addCodecs } from './codecs.js';
import { installedVersion, internals } from './internals.js';
import { hookOffsetReset } from './offset-reset.js';
import { replaceProduceEncoder } from './produce-encoder.js';
import { replaceFetchDecoder } from './record-set-decoder.js';

/** The version in package.json. Before you change it, compare each patch with the new version's source. */
const PINNED_VERSION = '2.2.4';

let isInstalled = false;

/** Call this before the process's first request to Kafka. Later calls do nothing. */
export function installKafkajsPatches(): void {
  if (isInstalled) return;
  const version = installedVersion();
  if (version !== PINNED_VERSION) {
    throw new Error(
      `kafkajs ${version} is installed, but Tickwell patches its internals and needs exactly ${PINNED_VERSION}; ` +
        'remove any override of kafkajs and install again',
    );
  }
  stopIdleTimer();
  addCodecs();
  replaceProduceEncoder();
  replaceFetchDecoder();
  hookOffsetReset();
  isInstalled = true;
}

/** kafkajs keeps setting a timer with a negative delay to check for queued requests, even when none is queued. */
function stopIdleTimer(): void {
  const { requestQueuePrototype } = internals();
  const { scheduleCheckPendingRequests } = requestQueuePrototype;
  requestQueuePrototype.scheduleCheckPendingRequests = function (): void {
    if (this.pending.length > 0) scheduleCheckPendingRequests.call(this);
  };
}
