import java.time.Duration;
import java.util.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;
import org.apache.kafka.common.utils.Utils;

/** Arguments: the brokers, a topic to write, a topic to write in transactions, and a topic of 3 partitions to print. */
public class JavaClient {
  static KafkaProducer<String, String> producer(String brokers, String key, String value) {
    return new KafkaProducer<>(Map.of("bootstrap.servers", brokers, key, value), new StringSerializer(), new StringSerializer());
  }

  public static void main(String[] arguments) {
    String brokers = arguments[0];
    for (String codec : List.of("none", "gzip", "snappy", "lz4", "zstd")) {
      try (var producer = producer(brokers, "compression.type", codec)) {
        for (int i = 0; i < 100; i++) producer.send(new ProducerRecord<>(arguments[1], codec));
      }
    }
    try (var producer = producer(brokers, "transactional.id", arguments[2])) {
      producer.initTransactions();
      for (String value : List.of("kept 1", "aborted 1", "aborted 2", "kept 2", "aborted 3")) {
        producer.beginTransaction();
        producer.send(new ProducerRecord<>(arguments[2], value));
        producer.flush();
        if (value.startsWith("kept")) producer.commitTransaction();
        else producer.abortTransaction();
      }
    }
    Map<String, Object> settings = Map.of("bootstrap.servers", brokers, "group.id", arguments[3]);
    try (var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
      var partitions = List.of(0, 1, 2).stream().map(i -> new TopicPartition(arguments[3], i)).toList();
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      long left = consumer.endOffsets(partitions).values().stream().mapToLong(end -> end).sum();
      while (left > 0) {
        for (var record : consumer.poll(Duration.ofSeconds(1))) {
          left--;
          boolean placed = Utils.toPositive(Utils.murmur2(record.key().getBytes())) % 3 == record.partition();
          String header = new String(record.headers().lastHeader("via").value());
          System.out.println(record.key() + " " + record.value() + " " + record.timestamp() + " " + header + " " + placed);
        }
      }
      consumer.commitSync();
    }
  }
}
