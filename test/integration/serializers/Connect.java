import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.File;
import java.util.*;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.json.JsonConverter;

/** Reads each message of a JSON file with Kafka Connect's converter, and writes it again with NUMERIC decimals. */
public class Connect {
  static final ObjectMapper JSON = new ObjectMapper();

  static String textOf(Object value) {
    if (value instanceof byte[] bytes) return HexFormat.of().formatHex(bytes);
    return value instanceof Date date ? date.toInstant().toString() : String.valueOf(value);
  }

  public static void main(String[] args) throws Exception {
    var converter = new JsonConverter();
    converter.configure(Map.of("schemas.enable", true, "decimal.format", "NUMERIC"), false);
    var results = new ArrayList<Object>();
    for (JsonNode message : JSON.readTree(new File(args[0]))) {
      var read = converter.toConnectData("topic", message.binaryValue());
      var event = (Struct) read.value();
      event.validate();
      var after = new LinkedHashMap<String, String>();
      if (event.schema().field("after") != null && event.get("after") instanceof Struct row) {
        for (var field : row.schema().fields()) after.put(field.name(), textOf(row.get(field)));
      }
      results.add(Map.of("after", after, "bytes", converter.fromConnectData("topic", read.schema(), event)));
    }
    System.out.println(JSON.writeValueAsString(results));
  }
}
