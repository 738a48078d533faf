import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.springframework.kafka.core.DefaultKafkaProducerFactory;
import org.springframework.kafka.core.KafkaTemplate;
import org.springframework.kafka.listener.DeadLetterPublishingRecoverer;

/**
 * Arguments: the brokers, a file of "key TAB value" lines, and the partition count. For each line of input, "TOPIC
 * wait" or "TOPIC flush", it dead-letters every record to that topic and prints the milliseconds that it took.
 */
public class SpringRecoverer {
  static KafkaTemplate<byte[], byte[]> template(String brokers, int lingerMs) {
    return new KafkaTemplate<>(new DefaultKafkaProducerFactory<>(
        Map.of("bootstrap.servers", brokers, "acks", "all", "linger.ms", lingerMs),
        new ByteArraySerializer(), new ByteArraySerializer()));
  }

  public static void main(String[] args) throws Exception {
    List<ConsumerRecord<byte[], byte[]>> records = new ArrayList<>();
    for (String line : Files.readAllLines(Path.of(args[1]))) {
      String[] fields = line.split("\t", 2);
      int offset = records.size();
      var record = new ConsumerRecord<>("quakes", offset % Integer.parseInt(args[2]), offset,
          fields[0].getBytes(StandardCharsets.UTF_8), fields[1].getBytes(StandardCharsets.UTF_8));
      record.headers().add("source", "usgs".getBytes(StandardCharsets.UTF_8));
      records.add(record);
    }
    // The client's default linger of 5 ms would hold a sender that waits to 200 records a second.
    var waiting = template(args[0], 0);
    var batching = template(args[0], 5);

    var input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      String[] order = line.split(" ");
      boolean waits = order[1].equals("wait");
      var template = waits ? waiting : batching;
      var recoverer = new DeadLetterPublishingRecoverer(
          template, (record, error) -> new TopicPartition(order[0], record.partition()));
      recoverer.setFailIfSendResultIsError(waits);
      long start = System.nanoTime();
      for (var record : records) recoverer.accept(record, new IllegalArgumentException("Unexpected end of input"));
      template.flush();
      System.out.println((System.nanoTime() - start) / 1e6);
    }
    System.exit(0);
  }
}
