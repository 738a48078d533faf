import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.kafka.clients.producer.internals.BuiltInPartitioner;

/** Prints the partition that the Java client gives each line of a file, as a key. */
public class JavaPartitions {
  public static void main(String[] args) throws Exception {
    for (String key : Files.readAllLines(Path.of(args[0]))) {
      byte[] bytes = key.getBytes(StandardCharsets.UTF_8);
      System.out.println(BuiltInPartitioner.partitionForKey(bytes, Integer.parseInt(args[1])));
    }
  }
}
