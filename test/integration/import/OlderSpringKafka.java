import java.util.Map;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.IntegerDeserializer;
import org.springframework.kafka.core.DefaultKafkaConsumerFactory;
import org.springframework.kafka.core.DefaultKafkaProducerFactory;
import org.springframework.kafka.core.KafkaTemplate;
import org.springframework.kafka.listener.ContainerProperties;
import org.springframework.kafka.listener.DeadLetterPublishingRecoverer;
import org.springframework.kafka.listener.KafkaMessageListenerContainer;
import org.springframework.kafka.listener.MessageListener;
import org.springframework.kafka.listener.SeekToCurrentErrorHandler;
import org.springframework.kafka.support.serializer.ErrorHandlingDeserializer2;

/** Runs real Spring Kafka 2.2 with deserializers that fail on every key and value of TOPIC, into TOPIC.older. */
public class OlderSpringKafka {
  @SuppressWarnings({"unchecked", "rawtypes"})
  public static void main(String[] args) {
    String brokers = args[0], topic = args[1];
    KafkaTemplate template = new KafkaTemplate<>(new DefaultKafkaProducerFactory<>(
      Map.<String, Object>of("bootstrap.servers", brokers), new ByteArraySerializer(), new ByteArraySerializer()));
    var recoverer = new DeadLetterPublishingRecoverer(
      (KafkaTemplate<Object, Object>) template, (record, error) -> new TopicPartition(topic + ".older", 0));
    var settings = new ContainerProperties(topic);
    settings.setGroupId(topic + "-older");
    settings.setMessageListener((MessageListener<Integer, Integer>) record -> {});
    var container = new KafkaMessageListenerContainer<>(new DefaultKafkaConsumerFactory<>(Map.<String, Object>of(
      "bootstrap.servers", brokers,
      "auto.offset.reset", "earliest",
      "enable.auto.commit", false,
      "fetch.max.wait.ms", 50,
      "key.deserializer", ErrorHandlingDeserializer2.class,
      "value.deserializer", ErrorHandlingDeserializer2.class,
      ErrorHandlingDeserializer2.KEY_DESERIALIZER_CLASS, IntegerDeserializer.class,
      ErrorHandlingDeserializer2.VALUE_DESERIALIZER_CLASS, IntegerDeserializer.class)), settings);
    container.setErrorHandler(new SeekToCurrentErrorHandler(recoverer, 1));
    container.start();
  }
}
