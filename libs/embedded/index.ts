// Downloads and runs a real Kafka and a real QuestDB on loopback, for `tickwell up` and for the tests.
export { KAFKA, QUESTDB } from './distributions.js';
export { obtainJars, type DownloadProgress } from './jars.js';
export { startKafka, type EmbeddedKafka, type KafkaOptions } from './kafka.js';
export { lockDataDir, type Lock } from './lock.js';
export { claimPort } from './ports.js';
export { startQuestDb, type EmbeddedQuestDb, type QuestDbOptions } from './questdb.js';
export type { EmbeddedServer } from './server.js';
