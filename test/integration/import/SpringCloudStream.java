import java.util.function.Consumer;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.context.annotation.Bean;

/** Runs real Spring Cloud Stream with a function that fails every record of TOPIC, into TOPIC.cloud. */
@EnableAutoConfiguration
public class SpringCloudStream {
  @Bean
  public Consumer<byte[]> orders() {
    return value -> {
      throw new IllegalStateException("no customer");
    };
  }

  public static void main(String[] args) {
    String brokers = args[0], topic = args[1];
    // Spring looks this class up by name, and a program that runs from source is not on the class path.
    Thread.currentThread().setContextClassLoader(SpringCloudStream.class.getClassLoader());
    String binding = "--spring.cloud.stream.bindings.orders-in-0.", kafka = "--spring.cloud.stream.kafka.";
    SpringApplication.run(SpringCloudStream.class,
      kafka + "binder.brokers=" + brokers,
      kafka + "binder.auto-create-topics=false",
      kafka + "binder.configuration.fetch.max.wait.ms=50",
      kafka + "bindings.orders-in-0.consumer.enable-dlq=true",
      kafka + "bindings.orders-in-0.consumer.dlq-name=" + topic + ".cloud",
      binding + "destination=" + topic,
      binding + "group=" + topic + "-cloud",
      binding + "consumer.max-attempts=1",
      binding + "content-type=application/octet-stream");
  }
}
