import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.File;
import java.util.*;
import java.util.regex.Pattern;

/** For each list of a JSON file: whether Java finds its first text, as a pattern, in each of the others. */
public class Patterns {
  public static void main(String[] args) throws Exception {
    var json = new ObjectMapper();
    var results = new ArrayList<Object>();
    for (String[] texts : json.readValue(new File(args[0]), String[][].class)) {
      var pattern = Pattern.compile(texts[0]);
      results.add(Arrays.stream(texts).skip(1).map(text -> pattern.matcher(text).find()).toList());
    }
    System.out.println(json.writeValueAsString(results));
  }
}
