import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.Map;
import java.util.concurrent.CountDownLatch;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.springframework.kafka.core.DefaultKafkaConsumerFactory;
import org.springframework.kafka.core.DefaultKafkaProducerFactory;
import org.springframework.kafka.core.KafkaTemplate;
import org.springframework.kafka.listener.BatchMessageListener;
import org.springframework.kafka.listener.ContainerProperties;
import org.springframework.kafka.listener.KafkaMessageListenerContainer;
import org.springframework.kafka.transaction.KafkaTransactionManager;
import org.springframework.transaction.support.TransactionSynchronization;
import org.springframework.transaction.support.TransactionSynchronizationManager;
import tools.jackson.databind.json.JsonMapper;

/**
 * Arguments: the brokers, the records in a topic and the records in a batch. For each line of input, "FROM TO", it
 * copies that topic in one transaction a batch, and prints the milliseconds from the listener's first call until the
 * last commit.
 */
public class SpringTransactions {
  public record Payment(int id, String account, int cents) {}

  static final JsonMapper JSON = new JsonMapper();
  static long start;
  static int read;

  public static void main(String[] args) throws Exception {
    java.util.logging.LogManager.getLogManager().reset();
    int records = Integer.parseInt(args[1]);
    // With the default batch of 16 KB it sends many small requests, and by default it waits 100 ms for a busy coordinator.
    var producers = new DefaultKafkaProducerFactory<>(
        Map.of("bootstrap.servers", args[0], "batch.size", 1 << 18, "retry.backoff.ms", 1),
        new ByteArraySerializer(), new ByteArraySerializer());
    producers.setTransactionIdPrefix("spring-" + System.nanoTime() + "-");
    var template = new KafkaTemplate<>(producers);

    var input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      String[] topics = line.split(" ");
      var done = new CountDownLatch(1);
      read = 0;
      var transactions = new KafkaTransactionManager<>(producers);
      transactions.setTransactionSynchronization(KafkaTransactionManager.SYNCHRONIZATION_ALWAYS);
      var properties = new ContainerProperties(topics[0]);
      properties.setKafkaAwareTransactionManager(transactions);
      properties.setMessageListener((BatchMessageListener<byte[], byte[]>) batch -> {
        if (read == 0) start = System.nanoTime();
        for (var record : batch)
          template.send(topics[1], record.key(), JSON.writeValueAsBytes(JSON.readValue(record.value(), Payment.class)));
        if ((read += batch.size()) < records) return;
        TransactionSynchronizationManager.registerSynchronization(new TransactionSynchronization() {
          @Override
          public void afterCommit() {
            done.countDown();
          }
        });
      });
      var consumers = new DefaultKafkaConsumerFactory<>(
          Map.of("bootstrap.servers", args[0], "group.id", topics[1], "max.poll.records", args[2],
              "auto.offset.reset", "earliest", "isolation.level", "read_committed"),
          new ByteArrayDeserializer(), new ByteArrayDeserializer());
      var container = new KafkaMessageListenerContainer<>(consumers, properties);
      container.start();
      done.await();
      double ms = (System.nanoTime() - start) / 1e6;
      container.stop();
      System.out.println(ms);
    }
    System.exit(0);
  }
}
