// Prints flink-user-windows.txt: what Flink gives for events.csv. Compile it against the jars that
// scripts/flink/flink-sql has fetched, and run it in this folder.
import java.nio.file.*;
import java.time.Duration;
import java.util.*;
import java.util.concurrent.*;
import java.util.function.Function;
import org.apache.flink.api.common.eventtime.*;
import org.apache.flink.api.common.state.*;
import org.apache.flink.api.common.typeinfo.*;
import org.apache.flink.api.common.typeutils.TypeSerializer;
import org.apache.flink.streaming.api.datastream.*;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.ProcessFunction;
import org.apache.flink.streaming.api.functions.async.AsyncFunction;
import org.apache.flink.streaming.api.functions.co.ProcessJoinFunction;
import org.apache.flink.streaming.api.functions.windowing.ProcessWindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.*;
import org.apache.flink.streaming.api.windowing.evictors.*;
import org.apache.flink.streaming.api.windowing.triggers.*;
import org.apache.flink.streaming.api.windowing.windows.*;
import org.apache.flink.streaming.runtime.operators.windowing.TimestampedValue;
import org.apache.flink.util.*;

public class RecordDataStream {
  public static class Event {
    public String key;
    public long ts;
    public int n;
  }

  static final OutputTag<Event> LATE = new OutputTag<>("late", TypeInformation.of(Event.class));
  static final OutputTag<Event> RIGHT = new OutputTag<>("right", TypeInformation.of(Event.class));

  static String time(long ms) {
    return ms == Long.MAX_VALUE ? "end" : ms == Long.MIN_VALUE ? "start" : Long.toString(ms);
  }

  static Duration s(int seconds) {
    return Duration.ofSeconds(seconds);
  }

  /** Each kind emits from onEvent, so that no watermark depends on the clock. */
  static class Generator implements WatermarkGenerator<Event> {
    final String kind;
    long highest = Long.MIN_VALUE;
    final LinkedList<Long> recent = new LinkedList<>();

    Generator(String kind) {
      this.kind = kind;
    }

    public void onEvent(Event event, long ts, WatermarkOutput output) {
      highest = Math.max(highest, ts);
      recent.add(ts);
      if (recent.size() > 3) recent.removeFirst();
      if (kind.equals("bounded")) output.emitWatermark(new Watermark(highest - 1001));
      if (kind.equals("punctuated") && event.n % 4 == 0) output.emitWatermark(new Watermark(ts));
      if (kind.equals("recent") && recent.size() == 3) output.emitWatermark(new Watermark(Collections.min(recent)));
    }

    public void onPeriodicEmit(WatermarkOutput output) {}
  }

  static DataStream<Event> timed(DataStream<Event> input, String kind) {
    return input.assignTimestampsAndWatermarks(
        WatermarkStrategy.<Event>forGenerator(context -> new Generator(kind)).withTimestampAssigner((e, old) -> e.ts));
  }

  static KeyedStream<Event, String> keyed(DataStream<Event> input) {
    return timed(input, "bounded").keyBy(e -> e.key);
  }

  static class Show<W extends Window> extends ProcessWindowFunction<Event, String, String, W> {
    String more(Context context, List<Integer> numbers) throws Exception {
      return "";
    }

    public void process(String key, Context context, Iterable<Event> all, Collector<String> out) throws Exception {
      List<Integer> numbers = new ArrayList<>();
      for (Event event : all) numbers.add(event.n);
      Collections.sort(numbers);
      String bounds = context.window() instanceof TimeWindow w ? w.getStart() + ".." + w.getEnd() : "global";
      String shown = numbers.toString().replace(" ", "");
      out.collect(key + " " + bounds + " " + shown + " wm " + time(context.currentWatermark()) + more(context, numbers));
    }
  }

  static class Remember<W extends Window> extends Show<W> {
    final ListStateDescriptor<Integer> sizes = new ListStateDescriptor<>("sizes", Types.INT);
    final ValueStateDescriptor<Integer> cleared = new ValueStateDescriptor<>("cleared", Types.INT);

    String more(Context context, List<Integer> numbers) throws Exception {
      context.windowState().getListState(sizes).add(numbers.size());
      List<Integer> all = new ArrayList<>();
      context.windowState().getListState(sizes).get().forEach(all::add);
      Integer count = context.globalState().getState(cleared).value();
      return " sizes " + all.toString().replace(" ", "") + " cleared " + (count == null ? 0 : count);
    }

    public void clear(Context context) throws Exception {
      ValueState<Integer> count = context.globalState().getState(cleared);
      count.update(count.value() == null ? 1 : count.value() + 1);
      context.windowState().getListState(sizes).clear();
    }
  }

  static class Own extends WindowAssigner<Event, TimeWindow> {
    public Collection<TimeWindow> assignWindows(Event event, long ts, WindowAssignerContext context) {
      List<TimeWindow> windows = new ArrayList<>();
      for (long size : event.n % 5 == 0 ? List.<Long>of() : event.key.equals("a") ? List.of(3000L, 9000L) : List.of(4000L))
        windows.add(new TimeWindow(Math.floorDiv(ts, size) * size, Math.floorDiv(ts, size) * size + size));
      return windows;
    }

    @SuppressWarnings("unchecked")
    public Trigger<Event, TimeWindow> getDefaultTrigger() {
      return (Trigger<Event, TimeWindow>) (Trigger<?, TimeWindow>) EventTimeTrigger.create();
    }

    public TypeSerializer<TimeWindow> getWindowSerializer(org.apache.flink.api.common.ExecutionConfig config) {
      return new TimeWindow.Serializer();
    }

    public boolean isEventTime() {
      return true;
    }
  }

  static class OwnEvictor implements Evictor<Event, TimeWindow> {
    public void evictBefore(Iterable<TimestampedValue<Event>> all, int size, TimeWindow window, EvictorContext context) {
      for (var each = all.iterator(); each.hasNext(); ) if (each.next().getValue().n % 3 == 0) each.remove();
    }

    public void evictAfter(Iterable<TimestampedValue<Event>> all, int size, TimeWindow window, EvictorContext context) {
      for (var each = all.iterator(); each.hasNext(); )
        if (each.next().getTimestamp() < context.getCurrentWatermark() - 2000) each.remove();
    }
  }

  static <W extends Window> DataStream<String> shown(WindowedStream<Event, String, W> windows, Show<W> show) {
    var results = windows.sideOutputLateData(LATE).process(show, Types.STRING);
    return results.union(results.getSideOutput(LATE).map(e -> "late " + e.n));
  }

  static <W extends Window> DataStream<String> shown(WindowedStream<Event, String, W> windows) {
    return shown(windows, new Show<>());
  }

  /** The pause lets each watermark reach both inputs before the next element reaches either. */
  static DataStream<String> lateJoin(DataStream<Event> input) {
    var slow = timed(input.map(e -> { Thread.sleep(400); return e; }).returns(Event.class), "bounded");
    var joined = slow.filter(e -> e.n % 2 == 1).keyBy(e -> e.key)
        .intervalJoin(slow.filter(e -> e.n % 2 == 0).keyBy(e -> e.key))
        .between(s(-2), s(3))
        .sideOutputLeftLateData(LATE)
        .sideOutputRightLateData(RIGHT)
        .process(new ProcessJoinFunction<Event, Event, String>() {
          public void processElement(Event left, Event right, Context context, Collector<String> out) {
            out.collect(left.n + "+" + right.n);
          }
        });
    return joined.union(joined.getSideOutput(LATE).map(e -> "left " + e.n), joined.getSideOutput(RIGHT).map(e -> "right " + e.n));
  }

  /** However the calls overtake one another, no result overtakes a watermark or falls behind one. */
  static DataStream<String> unordered(DataStream<Event> input) {
    AsyncFunction<Event, Event> call = new AsyncFunction<>() {
      public void asyncInvoke(Event event, org.apache.flink.streaming.api.functions.async.ResultFuture<Event> result) {
        CompletableFuture.delayedExecutor(event.n * 7 % 10, TimeUnit.MILLISECONDS).execute(() -> result.complete(List.of(event)));
      }
    };
    var answers = AsyncDataStream.unorderedWait(timed(input, "punctuated"), call, 60, TimeUnit.SECONDS);
    return shown(answers.keyBy(e -> e.key).window(TumblingEventTimeWindows.of(s(5))));
  }

  static void record(String name, Function<DataStream<Event>, DataStream<String>> build) throws Exception {
    List<Event> events = new ArrayList<>();
    for (String line : Files.readAllLines(Path.of("events.csv"))) {
      Event event = new Event();
      event.key = line.split(",")[0];
      event.ts = Long.parseLong(line.split(",")[1]);
      event.n = Integer.parseInt(line.split(",")[2]);
      events.add(event);
    }
    var env = StreamExecutionEnvironment.getExecutionEnvironment();
    env.setParallelism(1).setBufferTimeout(0);
    var stamped = build.apply(env.fromData(events)).process(new ProcessFunction<String, String>() {
      public void processElement(String text, Context context, Collector<String> out) {
        out.collect(text + " @" + time(context.timestamp()));
      }
    });
    System.out.println("# " + name);
    stamped.executeAndCollect(10_000).stream().sorted().forEach(System.out::println);
  }

  public static void main(String[] args) throws Exception {
    var five = TumblingEventTimeWindows.of(s(5));
    var twenty = TumblingEventTimeWindows.of(s(20));
    record("a count evictor", in -> shown(keyed(in).window(twenty).allowedLateness(s(9)).evictor(CountEvictor.of(2))));
    record("a count evictor after the function", in -> shown(keyed(in).countWindow(5, 2).evictor(CountEvictor.of(1, true))));
    record("a time evictor", in -> shown(keyed(in).window(GlobalWindows.create()).trigger(CountTrigger.of(2)).evictor(TimeEvictor.of(s(4)))));
    record("a time evictor in sessions", in -> shown(keyed(in).window(EventTimeSessionWindows.withGap(s(3))).allowedLateness(s(6)).trigger(CountTrigger.of(2)).evictor(TimeEvictor.of(s(3), true))));
    record("a delta evictor", in -> shown(keyed(in).window(twenty).trigger(CountTrigger.of(3)).evictor(DeltaEvictor.<Event, TimeWindow>of(3000, (a, b) -> Math.abs(a.ts - b.ts)))));
    record("an evictor of one's own", in -> shown(keyed(in).window(SlidingEventTimeWindows.of(s(6), s(3))).allowedLateness(s(6)).evictor(new OwnEvictor())));
    record("sums after an evictor", in -> keyed(in).window(twenty).evictor(CountEvictor.of(3)).sum("n").map(e -> e.key + " " + e.n));
    record("an assigner of one's own", in -> shown(keyed(in).window(new Own()).allowedLateness(s(1))));
    record("sessions with a dynamic gap", in -> shown(keyed(in).window(EventTimeSessionWindows.<Event>withDynamicGap(e -> 500 + e.n % 4 * 1500)).allowedLateness(s(2))));
    record("state of windows", in -> shown(keyed(in).window(five).allowedLateness(s(6)), new Remember<>()));
    record("state of count windows", in -> shown(keyed(in).countWindow(6), new Remember<>()));
    record("a punctuated generator", in -> shown(timed(in, "punctuated").keyBy(e -> e.key).window(five)));
    record("a generator with state", in -> shown(timed(in, "recent").keyBy(e -> e.key).window(five)));
    record("unordered async calls", RecordDataStream::unordered);
    record("late elements of an interval join", RecordDataStream::lateJoin);
  }
}
