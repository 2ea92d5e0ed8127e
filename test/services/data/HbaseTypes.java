import java.math.BigDecimal;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalTime;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.function.Function;
import org.apache.hadoop.hbase.HBaseConfiguration;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.ConnectionFactory;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.util.Bytes;

/**
 * With HBase's own client: prints each row of one table, and copies it to another by decoding and encoding each value.
 * The arguments are ZooKeeper's port and the two tables. A key is an int, and a qualifier in the family f is named for its type.
 */
public class HbaseTypes {
  record Codec<T>(Function<byte[], T> read, Function<T, byte[]> write) {
    byte[] copy(byte[] bytes) {
      return write.apply(read.apply(bytes));
    }
  }

  public static void main(String[] args) throws Exception {
    var instant = new Codec<>(b -> Instant.ofEpochMilli(Bytes.toLong(b)), v -> Bytes.toBytes(v.toEpochMilli()));
    var codecs = new LinkedHashMap<String, Codec<?>>();
    codecs.put("string", new Codec<String>(Bytes::toString, Bytes::toBytes));
    codecs.put("bytes", new Codec<String>(HexFormat.of()::formatHex, HexFormat.of()::parseHex));
    codecs.put("boolean", new Codec<Boolean>(Bytes::toBoolean, Bytes::toBytes));
    codecs.put("tinyint", new Codec<Byte>(b -> b[0], v -> new byte[] {v}));
    codecs.put("smallint", new Codec<Short>(Bytes::toShort, v -> Bytes.toBytes((short) v)));
    codecs.put("int", new Codec<Integer>(Bytes::toInt, v -> Bytes.toBytes((int) v)));
    codecs.put("bigint", new Codec<Long>(Bytes::toLong, v -> Bytes.toBytes((long) v)));
    codecs.put("float", new Codec<Float>(Bytes::toFloat, v -> Bytes.toBytes((float) v)));
    codecs.put("double", new Codec<Double>(Bytes::toDouble, v -> Bytes.toBytes((double) v)));
    codecs.put("decimal", new Codec<BigDecimal>(Bytes::toBigDecimal, v -> Bytes.toBytes(v.stripTrailingZeros())));
    codecs.put("date", new Codec<>(b -> LocalDate.ofEpochDay(Bytes.toInt(b)), v -> Bytes.toBytes((int) v.toEpochDay())));
    codecs.put("time", new Codec<>(b -> LocalTime.ofNanoOfDay(Bytes.toInt(b) * 1_000_000L), v -> Bytes.toBytes((int) (v.toNanoOfDay() / 1_000_000))));
    codecs.put("timestamp", instant);
    codecs.put("instant", instant);
    codecs.put("months", codecs.get("int"));
    codecs.put("millis", codecs.get("bigint"));

    var settings = HBaseConfiguration.create();
    settings.set("hbase.zookeeper.quorum", "127.0.0.1:" + args[0]);
    var out = new java.io.PrintStream(System.out, true, "UTF-8");
    var family = Bytes.toBytes("f");
    try (var connection = ConnectionFactory.createConnection(settings)) {
      for (var row : connection.getTable(TableName.valueOf(args[1])).getScanner(new Scan())) {
        int key = Bytes.toInt(row.getRow());
        var put = new Put(Bytes.toBytes(key));
        var line = new StringBuilder().append(key);
        codecs.forEach((name, codec) -> {
          var bytes = row.getValue(family, Bytes.toBytes(name));
          line.append('|').append(bytes.length == 0 ? "" : codec.read.apply(bytes));
          put.addColumn(family, Bytes.toBytes(name), bytes.length == 0 ? bytes : codec.copy(bytes));
        });
        out.println(line);
        connection.getTable(TableName.valueOf(args[2])).put(put);
      }
    }
  }
}
