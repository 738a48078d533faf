import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CountDownLatch;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.springframework.kafka.core.DefaultKafkaConsumerFactory;
import org.springframework.kafka.core.DefaultKafkaProducerFactory;
import org.springframework.kafka.core.KafkaTemplate;
import org.springframework.kafka.listener.BatchListenerFailedException;
import org.springframework.kafka.listener.BatchMessageListener;
import org.springframework.kafka.listener.ContainerProperties;
import org.springframework.kafka.listener.DeadLetterPublishingRecoverer;
import org.springframework.kafka.listener.DefaultErrorHandler;
import org.springframework.kafka.listener.KafkaMessageListenerContainer;
import org.springframework.kafka.support.TopicPartitionOffset;
import org.springframework.util.backoff.FixedBackOff;
import tools.jackson.databind.json.JsonMapper;

/**
 * Arguments: the brokers, a JDBC URL, the dead-letter topic, the records in a topic and the records in a batch. For each
 * line of input, "TOPIC WAIT_MS", it consumes that topic into the table, and prints the milliseconds from the listener's
 * first call until the last record is in the table.
 */
public class SpringListener implements BatchMessageListener<byte[], byte[]> {
  public record Order(int id, String customer, int total, boolean flaky) {}

  static final JsonMapper JSON = new JsonMapper();
  static Connection database;

  final Set<Integer> failed = new HashSet<>();
  final CountDownLatch done = new CountDownLatch(1);
  final long lastOffset;
  long start;

  SpringListener(long lastOffset) {
    this.lastOffset = lastOffset;
  }

  /** The error handler takes every record before the one that is named as done, so those are inserted first. */
  @Override
  public void onMessage(List<ConsumerRecord<byte[], byte[]>> records) {
    if (start == 0) start = System.nanoTime();
    List<Order> orders = new ArrayList<>();
    for (var record : records) {
      Order order = JSON.readValue(record.value(), Order.class);
      if (order.flaky() && !failed.contains(order.id())) {
        insert(orders, 0, orders.size());
        failed.add(order.id());
        throw new BatchListenerFailedException("Try again", new IllegalStateException(), orders.size());
      }
      orders.add(order);
    }
    insert(orders, 0, orders.size());
    if (records.get(records.size() - 1).offset() == lastOffset) done.countDown();
  }

  /** Finds a refused row by halving. */
  static void insert(List<Order> orders, int from, int to) {
    if (from == to) return;
    var rows = orders.subList(from, to);
    try (var insert = database.prepareStatement("insert into orders select * from unnest(?, ?, ?)")) {
      insert.setObject(1, rows.stream().mapToInt(Order::id).toArray());
      insert.setArray(2, database.createArrayOf("text", rows.stream().map(Order::customer).toArray(String[]::new)));
      insert.setObject(3, rows.stream().mapToInt(Order::total).toArray());
      insert.executeUpdate();
    } catch (SQLException error) {
      if (to - from == 1) throw new BatchListenerFailedException("Refused", error, from);
      insert(orders, from, (from + to) / 2);
      insert(orders, (from + to) / 2, to);
    }
  }

  public static void main(String[] args) throws Exception {
    // Spring logs every failure with its stack trace, which would count against it.
    java.util.logging.LogManager.getLogManager().reset();
    database = DriverManager.getConnection(args[1]);
    var template = new KafkaTemplate<>(new DefaultKafkaProducerFactory<>(
        Map.of("bootstrap.servers", args[0], "acks", "all", "linger.ms", 0),
        new ByteArraySerializer(), new ByteArraySerializer()));
    var recoverer = new DeadLetterPublishingRecoverer(template, (record, error) -> new TopicPartition(args[2], 0));

    var input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      String[] order = line.split(" ");
      var errors = new DefaultErrorHandler(recoverer, new FixedBackOff(Long.parseLong(order[1]), 5));
      errors.addNotRetryableExceptions(SQLException.class);
      // By default it seeks after each failure, and fetches the rest of the batch again.
      errors.setSeekAfterError(false);
      var listener = new SpringListener(Long.parseLong(args[3]) - 1);
      var properties = new ContainerProperties(new TopicPartitionOffset(order[0], 0, 0L));
      properties.setMessageListener(listener);
      // By default each failure is followed by a poll of 100 ms.
      properties.setPollTimeoutWhilePaused(Duration.ZERO);
      var consumers = new DefaultKafkaConsumerFactory<>(
          Map.of("bootstrap.servers", args[0], "group.id", order[0], "max.poll.records", args[4]),
          new ByteArrayDeserializer(), new ByteArrayDeserializer());
      var container = new KafkaMessageListenerContainer<>(consumers, properties);
      container.setCommonErrorHandler(errors);
      container.start();
      listener.done.await();
      double ms = (System.nanoTime() - listener.start) / 1e6;
      container.stop();
      boolean metEveryFailure = listener.failed.size() == Integer.parseInt(args[3]) / 100;
      System.out.println(metEveryFailure ? ms : Double.NaN);
    }
    System.exit(0);
  }
}
