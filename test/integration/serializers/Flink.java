import java.io.File;
import java.util.*;
import org.apache.flink.api.common.functions.util.ListCollector;
import org.apache.flink.api.common.serialization.DeserializationSchema;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.formats.common.TimestampFormat;
import org.apache.flink.formats.json.canal.CanalJsonDeserializationSchema;
import org.apache.flink.formats.json.debezium.DebeziumJsonDeserializationSchema;
import org.apache.flink.formats.json.maxwell.MaxwellJsonDeserializationSchema;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.logical.utils.LogicalTypeParser;
import org.apache.flink.table.types.utils.TypeConversions;

/** Reads each case's messages with Flink's deserializer, into rows such as +I(1,a). A failure gives its message. */
public class Flink {
  static final ObjectMapper JSON = new ObjectMapper();

  static DeserializationSchema<RowData> readerOf(String format, DataType row) {
    var info = TypeInformation.of(RowData.class);
    return switch (format) {
      case "canal-json" -> CanalJsonDeserializationSchema.builder(row, List.of(), info)
          .setTimestampFormat(TimestampFormat.SQL)
          .build();
      case "maxwell-json" -> new MaxwellJsonDeserializationSchema(row, List.of(), info, false, TimestampFormat.SQL);
      default -> new DebeziumJsonDeserializationSchema(
          row, List.of(), info, format.endsWith("schema"), false, TimestampFormat.SQL);
    };
  }

  public static void main(String[] args) throws Exception {
    var results = new ArrayList<List<String>>();
    for (JsonNode each : JSON.readTree(new File(args[0]))) {
      var type = LogicalTypeParser.parse("ROW<" + each.get("columns").asText() + ">", Flink.class.getClassLoader());
      var reader = readerOf(each.get("format").asText(), TypeConversions.fromLogicalToDataType(type));
      reader.open(null);
      var texts = new ArrayList<String>();
      for (JsonNode message : each.get("messages")) {
        var rows = new ArrayList<RowData>();
        try {
          reader.deserialize(message.asText().getBytes(), new ListCollector<>(rows));
        } catch (Exception failure) {
          texts.add(String.valueOf(failure.getCause()));
        }
        for (RowData row : rows) texts.add(row.toString());
      }
      results.add(texts);
    }
    System.out.println(JSON.writeValueAsString(results));
  }
}
