import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.util.*;
import org.apache.kafka.connect.data.*;
import org.apache.kafka.connect.json.JsonConverter;

/** Reads lines of load,rpm,temp. Prints each as "form, tab, value", by Connect's JsonConverter. */
public class ConnectValues {
    static final Schema VARIABLE = SchemaBuilder.struct().name("io.debezium.data.VariableScaleDecimal")
        .field("scale", Schema.INT32_SCHEMA).field("value", Schema.BYTES_SCHEMA).build();
    static final Schema ROW = SchemaBuilder.struct().optional()
        .field("load", Decimal.schema(1)).field("rpm", Schema.INT32_SCHEMA)
        .field("temp", Decimal.schema(2)).field("note", Schema.OPTIONAL_STRING_SCHEMA)
        .field("seen", Timestamp.SCHEMA).build();
    static final Schema TABLE_ROW = SchemaBuilder.struct().optional()
        .field("load", Decimal.schema(1)).field("rpm", Schema.INT32_SCHEMA).field("temp", VARIABLE)
        .field("built", SchemaBuilder.int32().name("io.debezium.time.Date").build()).build();
    static final Schema SOURCE = SchemaBuilder.struct()
        .field("connector", Schema.STRING_SCHEMA).field("lsn", Schema.INT64_SCHEMA).build();
    static final Schema EVENT = SchemaBuilder.struct().name("plant.motors.Envelope")
        .field("before", TABLE_ROW).field("after", TABLE_ROW).field("source", SOURCE)
        .field("op", Schema.STRING_SCHEMA).field("ts_ms", Schema.INT64_SCHEMA).build();

    public static void main(String[] arguments) {
        Struct before = null;
        for (Scanner lines = new Scanner(System.in); lines.hasNextLine();) {
            String[] cells = lines.nextLine().split(",");
            BigDecimal load = new BigDecimal(cells[0]).setScale(1), temp = new BigDecimal(cells[2]);
            int rpm = Integer.parseInt(cells[1]);
            Struct row = new Struct(ROW).put("load", load).put("rpm", rpm)
                .put("temp", temp.setScale(2)).put("seen", new java.util.Date(86_400_500L));
            print("base64", true, "BASE64", row);
            print("numeric", true, "NUMERIC", row);
            Struct variable = new Struct(VARIABLE)
                .put("scale", temp.scale()).put("value", temp.unscaledValue().toByteArray());
            Struct after = new Struct(TABLE_ROW)
                .put("load", load).put("rpm", rpm).put("temp", variable).put("built", 19_000);
            print("debezium", true, "BASE64", event(before == null ? "c" : "u", before, after));
            before = after;
        }
        print("delete", true, "BASE64", event("d", before, null));
        print("delete", false, "BASE64", event("d", before, null));
        print("delete", false, "BASE64", event("t", null, null));
    }

    static Struct event(String op, Struct before, Struct after) {
        Struct source = new Struct(SOURCE).put("connector", "postgresql").put("lsn", 7L);
        return new Struct(EVENT).put("before", before).put("after", after).put("source", source)
            .put("op", op).put("ts_ms", 5L);
    }

    static void print(String form, boolean schemas, String decimals, Struct value) {
        JsonConverter converter = new JsonConverter();
        converter.configure(Map.of("schemas.enable", schemas, "decimal.format", decimals), false);
        byte[] bytes = converter.fromConnectData("motors", value.schema(), value);
        System.out.println(form + "\t" + new String(bytes, StandardCharsets.UTF_8));
    }
}
