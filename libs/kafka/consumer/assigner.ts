import kafkajs, { type Assignment, type PartitionAssigner } from 'kafkajs';

const { MemberAssignment, MemberMetadata } = kafkajs.AssignerProtocol;
const CLAIM = Buffer.from('tickwell:all-partitions');
// All members of a group must name the same protocol, and earlier releases use this one of kafkajs's.
const [NAME, VERSION] = ['RoundRobinAssigner', 0];

interface AssignerOptions {
  /** Only a member may commit while a group is active, so `rewind` takes every partition from the running sinks. */
  readonly claimsEverything?: boolean;
  /** Whether one member must get all of a topic. Only the group's leader is asked, and only if it has a choice. */
  readonly isIndivisible?: (topic: string, partitions: number) => boolean;
}

/** Round robin, with the exceptions that the options give. */
export function createAssigner({ claimsEverything, isIndivisible }: AssignerOptions): PartitionAssigner {
  const userData = claimsEverything ? CLAIM : Buffer.alloc(0);
  return ({ cluster }) => ({
    name: NAME,
    version: VERSION,
    protocol: ({ topics }) => ({ name: NAME, metadata: MemberMetadata.encode({ version: VERSION, topics, userData }) }),
    assign: ({ members, topics }) => {
      const claimant = members.find(({ memberMetadata }) => memberMetadata.includes(CLAIM));
      const memberIds = (claimant ? [claimant] : members).map(({ memberId }) => memberId).sort();
      const shares = topics.flatMap((topic) => {
        const partitions = cluster.findTopicPartitionMetadata(topic).map(({ partitionId }) => partitionId);
        if (partitions.length > 0 && memberIds.length > 1 && isIndivisible?.(topic, partitions.length)) {
          return { topic, partitions };
        }
        return partitions.map((partition) => ({ topic, partitions: [partition] }));
      });
      const assignments = memberIds.map((memberId, member) => {
        const assignment = Object.create(null) as Assignment;
        for (const { topic, partitions } of shares.filter((_, turn) => turn % memberIds.length === member)) {
          (assignment[topic] ??= []).push(...partitions);
        }
        return {
          memberId,
          memberAssignment: MemberAssignment.encode({ version: VERSION, assignment, userData: Buffer.alloc(0) }),
        };
      });
      return Promise.resolve(assignments);
    },
  });
}
