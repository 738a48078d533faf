import com.amazonaws.services.schemaregistry.deserializers.GlueSchemaRegistryKafkaDeserializer;
import com.amazonaws.services.schemaregistry.serializers.GlueSchemaRegistryKafkaSerializer;
import com.amazonaws.services.schemaregistry.serializers.json.JsonDataWithSchema;
import com.amazonaws.services.schemaregistry.utils.apicurio.FileDescriptorUtils;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.google.protobuf.DynamicMessage;
import com.google.protobuf.TextFormat;
import java.io.File;
import java.util.*;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericDatumReader;
import org.apache.avro.io.DecoderFactory;

/** For each case of a JSON file: serializes its value with Glue's own library, and deserializes `ours`. */
public class Glue {
  static final ObjectMapper JSON = new ObjectMapper();

  static Object valueOf(String format, String schema, String text) throws Exception {
    if (format.equals("JSON")) return JsonDataWithSchema.builder(schema, text).build();
    if (format.equals("AVRO")) {
      Schema type = new Schema.Parser().parse(schema);
      return new GenericDatumReader<>(type).read(null, DecoderFactory.get().jsonDecoder(type, text));
    }
    var file = FileDescriptorUtils.protoFileToFileDescriptor(schema, "order.proto", Optional.of("shop"));
    var builder = DynamicMessage.newBuilder(file.findMessageTypeByName("Order"));
    TextFormat.merge(text, builder);
    return builder.build();
  }

  static String textOf(Object value) {
    return value instanceof JsonDataWithSchema json ? json.getPayload() : value.toString();
  }

  @SuppressWarnings("unchecked")
  public static void main(String[] args) throws Exception {
    var results = new ArrayList<Object>();
    for (JsonNode job : JSON.readTree(new File(args[0]))) {
      Map<String, Object> config = JSON.convertValue(job.get("config"), Map.class);
      String topic = job.get("topic").asText();
      Object value = valueOf(job.get("format").asText(), job.get("schema").asText(), job.get("value").asText());
      byte[] bytes = new GlueSchemaRegistryKafkaSerializer(config).serialize(topic, value);
      Object read = new GlueSchemaRegistryKafkaDeserializer(config).deserialize(topic, job.get("ours").binaryValue());
      results.add(Map.of("bytes", bytes, "given", textOf(value), "read", textOf(read)));
    }
    System.out.println(JSON.writeValueAsString(results));
    System.exit(0);
  }
}
