import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.stream.Collectors;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.connect.cli.ConnectStandalone;
import org.springframework.context.annotation.AnnotationConfigApplicationContext;
import org.springframework.kafka.annotation.BackOff;
import org.springframework.kafka.annotation.EnableKafka;
import org.springframework.kafka.annotation.KafkaListener;
import org.springframework.kafka.annotation.RetryableTopic;
import org.springframework.kafka.config.ConcurrentKafkaListenerContainerFactory;
import org.springframework.kafka.core.DefaultKafkaConsumerFactory;
import org.springframework.kafka.core.DefaultKafkaProducerFactory;
import org.springframework.kafka.core.KafkaTemplate;
import org.springframework.kafka.listener.ConcurrentMessageListenerContainer;
import org.springframework.kafka.listener.ContainerProperties;
import org.springframework.kafka.listener.DeadLetterPublishingRecoverer;
import org.springframework.kafka.listener.DefaultErrorHandler;
import org.springframework.kafka.listener.MessageListener;
import org.springframework.scheduling.concurrent.ThreadPoolTaskScheduler;
import org.springframework.util.backoff.FixedBackOff;

/**
 * Runs real Kafka Connect and real Spring Kafka in one JVM, both failing every record of TOPIC.
 * Connect writes TOPIC.connect. Spring's recoverer writes TOPIC.spring, and fails that again into
 * TOPIC.spring.spring. Spring's retry topics take each record through TOPIC-retry to TOPIC-dlt.
 */
public class ForeignDeadLetters {
  public static void main(String[] args) throws Exception {
    String brokers = args[0], topic = args[1];
    Path folder = Path.of(args[2]);
    startSpring(brokers, topic);
    ConnectStandalone.main(new String[] {
      properties(folder.resolve("worker.properties"), Map.of(
        "bootstrap.servers", brokers,
        "listeners", "http://127.0.0.1:0",
        "plugin.discovery", "service_load",
        "offset.storage.file.filename", folder.resolve("offsets").toString(),
        "key.converter", "org.apache.kafka.connect.converters.ByteArrayConverter",
        "value.converter", "org.apache.kafka.connect.json.JsonConverter",
        "header.converter", "org.apache.kafka.connect.converters.ByteArrayConverter")),
      properties(folder.resolve("sink.properties"), Map.of(
        "name", topic + "-sink",
        "connector.class", "org.apache.kafka.connect.file.FileStreamSinkConnector",
        "file", folder.resolve("sink.txt").toString(),
        "topics", topic,
        "errors.tolerance", "all",
        "errors.deadletterqueue.topic.name", topic + ".connect",
        "errors.deadletterqueue.context.headers.enable", "true")),
    });
  }

  static void startSpring(String brokers, String topic) {
    var template = new KafkaTemplate<>(new DefaultKafkaProducerFactory<>(
      Map.<String, Object>of("bootstrap.servers", brokers), new ByteArraySerializer(), new ByteArraySerializer()));
    var recoverer = new DeadLetterPublishingRecoverer(template, (record, error) -> new TopicPartition(record.topic() + ".spring", 0));
    var settings = new ContainerProperties(topic, topic + ".spring");
    settings.setGroupId(topic + "-listener");
    settings.setMessageListener((MessageListener<byte[], byte[]>) record -> {
      throw new IllegalStateException("no customer for offset " + record.offset());
    });
    var consumers = new DefaultKafkaConsumerFactory<>(
      Map.<String, Object>of("bootstrap.servers", brokers, "auto.offset.reset", "earliest", "fetch.max.wait.ms", 50),
      new ByteArrayDeserializer(), new ByteArrayDeserializer());
    var container = new ConcurrentMessageListenerContainer<>(consumers, settings);
    container.setCommonErrorHandler(new DefaultErrorHandler(recoverer, new FixedBackOff(0, 0)));
    container.start();

    var containers = new ConcurrentKafkaListenerContainerFactory<byte[], byte[]>();
    containers.setConsumerFactory(consumers);
    System.setProperty("topic", topic);
    var context = new AnnotationConfigApplicationContext();
    context.getBeanFactory().registerSingleton("kafkaTemplate", template);
    context.getBeanFactory().registerSingleton("kafkaListenerContainerFactory", containers);
    context.register(ThreadPoolTaskScheduler.class, RetryingListener.class);
    context.refresh();
  }

  @EnableKafka
  public static class RetryingListener {
    @RetryableTopic(attempts = "3", backOff = @BackOff(delay = 1), autoCreateTopics = "false", autoStartDltHandler = "false")
    @KafkaListener(topics = "${topic}", groupId = "${topic}-retrying")
    public void listen(ConsumerRecord<byte[], byte[]> record) {
      throw new IllegalStateException("no customer for offset " + record.offset());
    }
  }

  static String properties(Path file, Map<String, String> settings) throws Exception {
    String lines = settings.entrySet().stream().map(Object::toString).collect(Collectors.joining("\n"));
    return Files.writeString(file, lines).toString();
  }
}
