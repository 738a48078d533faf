import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.google.protobuf.DynamicMessage;
import com.google.protobuf.TextFormat;
import io.apicurio.registry.serde.avro.AvroKafkaSerializer;
import io.apicurio.registry.serde.jsonschema.JsonSchemaKafkaSerializer;
import io.apicurio.registry.serde.protobuf.ProtobufKafkaSerializer;
import io.apicurio.registry.utils.protobuf.schema.FileDescriptorUtils;
import java.io.File;
import java.util.*;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericDatumReader;
import org.apache.avro.io.DecoderFactory;
import org.apache.kafka.common.header.internals.RecordHeaders;
import org.apache.kafka.common.serialization.Serializer;

/** Serializes each case of a JSON file with Apicurio's own serializers, and prints the records. */
public class Apicurio {
  static final ObjectMapper JSON = new ObjectMapper();

  @SuppressWarnings("unchecked")
  public static void main(String[] args) throws Exception {
    var records = new ArrayList<Object>();
    for (JsonNode job : JSON.readTree(new File(args[0]))) {
      String schema = job.get("schema").asText(), text = job.get("value").asText();
      Serializer serializer;
      Object value;
      switch (job.get("format").asText()) {
        case "AVRO" -> {
          Schema type = new Schema.Parser().parse(schema);
          value = new GenericDatumReader<>(type).read(null, DecoderFactory.get().jsonDecoder(type, text));
          serializer = new AvroKafkaSerializer<>();
        }
        case "PROTOBUF" -> {
          var file = FileDescriptorUtils.protoFileToFileDescriptor(schema, "order.proto", Optional.of("shop"));
          var builder = DynamicMessage.newBuilder(file.findMessageTypeByName("Order"));
          TextFormat.merge(text, builder);
          value = builder.build();
          serializer = new ProtobufKafkaSerializer<>();
        }
        default -> {
          value = JSON.readTree(text);
          serializer = new JsonSchemaKafkaSerializer<>();
        }
      }
      serializer.configure(JSON.convertValue(job.get("config"), Map.class), false);
      var headers = new RecordHeaders();
      byte[] bytes = serializer.serialize(job.get("topic").asText(), headers, value);
      var named = new HashMap<String, byte[]>();
      headers.forEach(header -> named.put(header.key(), header.value()));
      records.add(Map.of("bytes", bytes, "headers", named));
    }
    System.out.println(JSON.writeValueAsString(records));
    System.exit(0);
  }
}
