import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses topics as managed services do. A word in the topic's name chooses the rule. */
public class TopicPolicy implements CreateTopicPolicy {
  @Override
  public void validate(RequestMetadata request) {
    String topic = request.topic();
    Map<String, String> settings = request.configs();
    if (topic.contains("large-segments") && Long.parseLong(settings.getOrDefault("segment.bytes", "52428800")) < 52428800) {
      throw new PolicyViolationException("segment.bytes must be at least 52428800");
    }
    if (topic.contains("few-settings")) {
      for (String name : settings.keySet()) {
        if (!name.equals("cleanup.policy") && !name.equals("retention.ms")) {
          throw new PolicyViolationException(name + " cannot be set");
        }
      }
    }
    if (topic.contains("quota") && (topic.endsWith(".quotes") || topic.endsWith(".account-dead-letters"))) {
      throw new PolicyViolationException("the namespace has no room for another topic");
    }
    if (topic.contains("released-topics") && topic.endsWith(".instruments")) {
      throw new PolicyViolationException("the namespace has no room for another topic");
    }
    if (topic.contains("one-partition") && request.numPartitions() > 1) {
      throw new PolicyViolationException("a topic may have only one partition");
    }
  }

  @Override
  public void configure(Map<String, ?> configs) {}

  @Override
  public void close() {}
}
