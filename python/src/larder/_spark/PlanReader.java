import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.FileNotFoundException;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.time.LocalDate;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TimeZone;
import java.util.TreeMap;
import org.apache.commons.codec.binary.Hex;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.EtagSource;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RemoteIterator;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeArrayData;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import org.apache.spark.sql.catalyst.util.DateTimeUtils;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.catalyst.util.MapData;
import org.apache.spark.sql.classic.Dataset;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.execution.datasources.CatalogFileIndex;
import org.apache.spark.sql.execution.datasources.FileIndex;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.InMemoryFileIndex;
import org.apache.spark.sql.execution.datasources.PartitionPath;
import org.apache.spark.sql.execution.datasources.jdbc.JDBCOptions;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.CalendarInterval;
import org.apache.spark.unsafe.types.UTF8String;
import scala.Option;
import scala.Product;
import scala.jdk.javaapi.CollectionConverters;
import scala.math.BigInt;

/**
 * Writes out an analyzed plan, its files and its settings as JSON, and judges none of it: plan.py describes the
 * format. Walking a plan from Python would take thousands of calls into the JVM, and this takes one.
 *
 * Janino, which Spark ships, compiles this file. It has no lambdas, and ignores type arguments.
 * It would search all of Spark's jars for each name in each `import ...*`, so there are none.
 */
public class PlanReader {
  private static final int MAX_VALUES = 2000000;
  /** With more input files than this named one by one, their folders are listed instead. */
  private static final int MAX_SINGLE_LOOKUPS = 8;
  private static final String READER_SETTINGS = "^(parquet|orc|textinputformat|io\\.compression|mapreduce\\.input\\.linerecordreader)\\.";

  private final List nodes = new ArrayList();
  private final Map indexes = new IdentityHashMap();
  private final List scans = new ArrayList();
  private int values = 0;

  public String read(Dataset frame) throws Exception {
    value(frame.queryExecution().analyzed());
    SQLConf conf = frame.sparkSession().sessionState().conf();
    Map runtime = new HashMap();
    runtime.put("spark", frame.sparkSession().version());
    runtime.put("java", System.getProperty("java.specification.version"));
    runtime.put("locale", Locale.getDefault().getLanguage());
    runtime.put("jvmTimeZone", TimeZone.getDefault().getID());
    runtime.put("timeZone", conf.sessionLocalTimeZone());
    runtime.put("ansi", String.valueOf(conf.ansiEnabled()));
    runtime.put("caseSensitive", String.valueOf(conf.caseSensitiveAnalysis()));

    Map plan = new HashMap();
    plan.put("nodes", nodes);
    plan.put("scans", scans);
    plan.put("schema", frame.schema().json());
    plan.put("runtime", runtime);
    plan.put("settings", changedSettings(conf));
    plan.put("today", LocalDate.now(DateTimeUtils.getZoneId(conf.sessionLocalTimeZone())).toString());
    return new ObjectMapper().writeValueAsString(plan);
  }

  /** The settings that make a new session like this one. A default may follow another setting, hence the rounds. */
  private Map changedSettings(SQLConf conf) {
    Map all = CollectionConverters.asJava((scala.collection.Map) conf.getAllConfs());
    SQLConf rebuilt = new SQLConf();
    Map changed = new HashMap();
    int known;
    do {
      known = changed.size();
      for (Object each : all.keySet()) {
        String name = (String) each;
        if (name.startsWith("spark.sql.") && !all.get(name).equals(valueIn(rebuilt, name))) changed.put(name, all.get(name));
      }
      rebuilt.settings().putAll(changed);
    } while (changed.size() > known);
    return changed;
  }

  private String valueIn(SQLConf conf, String name) {
    try {
      return conf.getConfString(name);
    } catch (Exception hasNone) {
      return null;
    }
  }

  private Object value(Object it) throws Exception {
    if (++values > MAX_VALUES) throw new IllegalStateException("The plan has more than " + MAX_VALUES + " parts.");
    if (it == null) return null;
    String leaf = leaf(it);
    if (leaf != null) return leaf;
    if (it instanceof Option) return ((Option) it).isEmpty() ? null : list(new Object[] {((Option) it).get()});
    if (it instanceof Object[]) return list((Object[]) it);
    if (it instanceof GenericInternalRow) return list(((GenericInternalRow) it).values());
    if (it instanceof GenericArrayData) return list(((GenericArrayData) it).array());
    if (it instanceof MapData) return list(new Object[] {((MapData) it).keyArray(), ((MapData) it).valueArray()});
    if (it instanceof JDBCOptions) return list(new Object[] {((JDBCOptions) it).url(), ((JDBCOptions) it).tableOrQuery()});
    if (it instanceof scala.collection.Map) return entries(CollectionConverters.asJava((scala.collection.Map) it));
    if (it instanceof Map) return entries((Map) it);
    if (it instanceof scala.collection.Iterable) return list(elements((scala.collection.Iterable) it).toArray());
    if (!indexes.containsKey(it)) {
      nodes.add(it instanceof HadoopFsRelation ? scan((HadoopFsRelation) it) : node(it));
      indexes.put(it, Integer.valueOf(nodes.size() - 1));
    }
    return indexes.get(it);
  }

  /** The whole of a value that has no parts, or null. */
  private String leaf(Object it) {
    if (it instanceof ExprId) return "id:" + ((ExprId) it).id() + "@" + ((ExprId) it).jvmId();
    if (it instanceof String) return "text:" + it;
    if (it instanceof DataType) return "type:" + ((DataType) it).json();
    if (it instanceof Metadata) return "metadata:" + ((Metadata) it).json();
    if (it instanceof Class) return "class:" + ((Class) it).getName();
    if (it instanceof UTF8String) return "utf8:" + hex(((UTF8String) it).getBytes());
    if (it instanceof byte[]) return "bytes:" + hex((byte[]) it);
    if (it instanceof UnsafeRow) return "row:" + hex(((UnsafeRow) it).getBytes());
    if (it instanceof UnsafeArrayData) return "array:" + hex(bytesOf((UnsafeArrayData) it));
    if (it instanceof CalendarInterval) {
      CalendarInterval interval = (CalendarInterval) it;
      return "interval:" + interval.months + " " + interval.days + " " + interval.microseconds;
    }
    boolean printsWhole = it instanceof Boolean || it instanceof Character || it instanceof Byte || it instanceof Short
        || it instanceof Integer || it instanceof Long || it instanceof Float || it instanceof Double
        || it instanceof Decimal || it instanceof BigInt || it instanceof Enum
        || it instanceof scala.Enumeration.Value || it instanceof Path
        || it instanceof Identifier;
    return printsWhole ? it.getClass().getSimpleName() + ":" + it : null;
  }

  private Map node(Object it) throws Exception {
    Map node = new HashMap();
    Map fields = new HashMap();
    node.put("class", it.getClass().getName());
    node.put("kind", it instanceof LogicalPlan ? "plan" : it instanceof Expression ? "expression" : it instanceof Product ? "value" : "opaque");
    if (it instanceof Product) {
      Product product = (Product) it;
      for (int i = 0; i < product.productArity(); i++) {
        String name = product.productElementName(i);
        fields.put(name.isEmpty() ? "_" + i : name, value(product.productElement(i)));
      }
    }
    // A second list of constructor arguments, where an attribute keeps its id.
    if (it instanceof TreeNode) fields.put("otherCopyArgs", value(((TreeNode) it).otherCopyArgs()));
    if (it instanceof Expression) {
      node.put("type", typeOf((Expression) it));
      fields.put("captured", capturedSettings(it));
    }
    node.put("fields", fields);
    return node;
  }

  /** A few expressions, such as Cast, copy a setting into a field as they are made. It may have changed since. */
  private List capturedSettings(Object expression) throws Exception {
    Map captured = new HashMap();
    for (Field field : expression.getClass().getDeclaredFields()) {
      if (field.getType() != Boolean.TYPE || !Modifier.isFinal(field.getModifiers())) continue;
      field.setAccessible(true);
      captured.put(field.getName(), field.get(expression));
    }
    return entries(captured);
  }

  private String typeOf(Expression expression) {
    try {
      return expression.dataType().catalogString();
    } catch (Exception hasNone) {
      return "";
    }
  }

  private Map scan(HadoopFsRelation relation) throws Exception {
    FileIndex location = relation.location();
    if (location instanceof CatalogFileIndex) location = ((CatalogFileIndex) location).filterPartitions(scala.collection.immutable.Nil$.MODULE$);
    Map fields = new HashMap();
    fields.put("dataSchema", value(relation.dataSchema()));
    fields.put("partitionSchema", value(relation.partitionSchema()));
    fields.put("bucketSpec", value(relation.bucketSpec()));
    fields.put("roots", value(location.rootPaths()));

    Configuration conf = relation.sparkSession().sessionState().newHadoopConfWithOptions(relation.options());
    Map scan = new HashMap();
    scan.put("format", relation.fileFormat().getClass().getName());
    scan.put("index", location.getClass().getName());
    scan.put("options", CollectionConverters.asJava((scala.collection.Map) relation.options()));
    scan.put("settings", conf.getValByRegex(READER_SETTINGS));
    scan.put("types", relation.dataSchema().catalogString());
    List files = new ArrayList();
    if (location instanceof InMemoryFileIndex) {
      InMemoryFileIndex index = (InMemoryFileIndex) location;
      Map partitions = new HashMap();
      for (Object each : elements(index.partitionSpec().partitions())) {
        partitions.put(((PartitionPath) each).path(), ((PartitionPath) each).values());
      }
      fields.put("partitions", value(partitions));
      files = files(index, conf);
    } else {
      fields.put("files", value(location.inputFiles()));
    }
    scan.put("files", files);
    scans.add(scan);

    Map node = new HashMap();
    node.put("class", relation.getClass().getName());
    node.put("kind", "value");
    node.put("fields", fields);
    node.put("scan", Integer.valueOf(scans.size() - 1));
    return node;
  }

  /** The files as Spark listed them, which may be long ago, each with what its store says of it now. */
  private List files(InMemoryFileIndex index, Configuration conf) throws Exception {
    List listed = elements(index.allFiles());
    Map now = listAgain(elements(index.rootPaths()), listed, conf);
    List files = new ArrayList();
    for (Object each : listed) {
      FileStatus status = (FileStatus) each;
      Map file = new HashMap();
      file.put("url", status.getPath().toUri().toString());
      file.put("size", Long.valueOf(status.getLen()));
      file.put("modifiedMs", Long.valueOf(status.getModificationTime()));
      file.put("now", now.get(status.getPath()));
      files.add(file);
    }
    return files;
  }

  private Map listAgain(List roots, List listed, Configuration conf) throws Exception {
    Set files = new HashSet();
    for (Object each : listed) files.add(((FileStatus) each).getPath());
    Set listedFolders = new HashSet();
    Map now = new HashMap();
    for (Object each : roots) {
      Path root = (Path) each;
      // Python looks at local files itself, and a pinned snapshot cannot change.
      if ("file".equals(root.toUri().getScheme()) || root.toString().startsWith("s3a://larder-pin-")) continue;
      FileSystem store = root.getFileSystem(conf);
      try {
        if (!files.contains(root)) {
          for (RemoteIterator all = store.listFiles(root, true); all.hasNext(); ) note((FileStatus) all.next(), store, now);
        } else if (roots.size() <= MAX_SINGLE_LOOKUPS) {
          note(store.getFileStatus(root), store, now);
        } else if (listedFolders.add(root.getParent())) {
          for (FileStatus status : store.listStatus(root.getParent())) note(status, store, now);
        }
      } catch (FileNotFoundException gone) {
        // Its files are then absent from the result.
      }
    }
    return now;
  }

  private void note(FileStatus status, FileSystem store, Map now) {
    Map file = new HashMap();
    file.put("size", Long.valueOf(status.getLen()));
    file.put("modifiedMs", Long.valueOf(status.getModificationTime()));
    file.put("etag", status instanceof EtagSource ? ((EtagSource) status).getEtag() : null);
    file.put("endpoint", store.getConf() == null ? null : store.getConf().get("fs.s3a.endpoint"));
    now.put(status.getPath(), file);
  }

  private List list(Object[] items) throws Exception {
    List list = new ArrayList();
    for (Object item : items) list.add(value(item));
    return list;
  }

  /** In the order of the keys' text, since a hash map's own order may differ between JVMs. */
  private List entries(Map map) throws Exception {
    Map sorted = new TreeMap();
    for (Object each : map.entrySet()) {
      Map.Entry entry = (Map.Entry) each;
      sorted.put(entry.getKey() + "\n" + sorted.size(), new Object[] {entry.getKey(), entry.getValue()});
    }
    return list(sorted.values().toArray());
  }

  private static List elements(scala.collection.Iterable items) {
    List list = new ArrayList();
    for (scala.collection.Iterator all = items.iterator(); all.hasNext(); ) list.add(all.next());
    return list;
  }

  private static byte[] bytesOf(UnsafeArrayData array) {
    byte[] bytes = new byte[array.getSizeInBytes()];
    array.writeToMemory(bytes, (long) Platform.BYTE_ARRAY_OFFSET);
    return bytes;
  }

  private static String hex(byte[] bytes) {
    return Hex.encodeHexString(bytes);
  }
}
