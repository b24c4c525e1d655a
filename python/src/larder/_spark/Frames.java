import com.fasterxml.jackson.databind.ObjectMapper;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.MonotonicallyIncreasingID;
import org.apache.spark.sql.catalyst.expressions.NamedExpression$;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.classic.Dataset;
import org.apache.spark.sql.classic.SparkSession;
import org.apache.spark.sql.execution.datasources.FileIndex;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.InMemoryFileIndex;
import org.apache.spark.sql.execution.datasources.LogicalRelation$;
import org.apache.spark.sql.execution.datasources.NoopCache$;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import scala.Option;
import scala.collection.immutable.Seq;
import scala.jdk.javaapi.CollectionConverters;

/**
 * Turns a DataFrame into the one that is stored, and the stored files back into the first. Spark's public API cannot
 * tell columns of one name apart, and makes every column that it reads nullable.
 *
 * In both directions, `storedSchema` has the DataFrame's columns in order, and one more if it keeps the rows' order.
 * Janino, which Spark ships, compiles this file. It has no lambdas, and ignores type arguments.
 * It would search all of Spark's jars for each name in each `import ...*`, so there are none.
 */
public class Frames {
  /** In a copy of the DataFrame's session, so that the settings for the write change nothing for its other users. */
  public Dataset toStored(Dataset frame, String storedSchema) {
    StructField[] stored = ((StructType) DataType.fromJson(storedSchema)).fields();
    LogicalPlan plan = frame.queryExecution().commandExecuted();
    List output = CollectionConverters.asJava((scala.collection.Seq) plan.output());
    List columns = new ArrayList();
    for (int i = 0; i < stored.length; i++) {
      Expression source = i < output.size() ? (Expression) output.get(i) : (Expression) new MonotonicallyIncreasingID();
      columns.add(column(source, stored[i], seq(new ArrayList())));
    }
    return Dataset.ofRows(frame.sparkSession().cloneSession(), new Project(seq(columns), plan));
  }

  /** Hadoop would keep its client for the write's bucket, with its threads, for as long as the driver lives. */
  public void save(Dataset stored, String settingsJson, String optionsJson, String folder) throws Exception {
    SparkSession session = stored.sparkSession();
    session.sessionState().conf().settings().putAll(parsed(settingsJson));
    Map options = parsed(optionsJson);
    FileSystem client = new Path(folder).getFileSystem(session.sessionState().newHadoopConfWithOptions(toScala(options)));
    try {
      stored.write().options(options).mode("append").parquet(folder);
    } finally {
      client.close();
    }
  }

  /** Lists the folder once, and reads no footer. */
  public Dataset fromStored(Dataset original, String storedSchema, String folder, String optionsJson, int fileCount) throws Exception {
    SparkSession session = original.sparkSession();
    StructType schema = (StructType) DataType.fromJson(storedSchema);
    scala.collection.immutable.Map options = toScala(parsed(optionsJson));
    Seq roots = seq(Collections.singletonList(new Path(folder)));
    FileIndex index = new InMemoryFileIndex(session, roots, options, Option.apply(schema), NoopCache$.MODULE$, Option.empty(), Option.empty());
    int listed = index.inputFiles().length;
    if (listed != fileCount) throw new IllegalStateException("Spark found " + listed + " of its " + fileCount + " files.");
    HadoopFsRelation files = new HadoopFsRelation(index, new StructType(), schema, Option.empty(), new ParquetFileFormat(), options, session);
    LogicalPlan plan = LogicalRelation$.MODULE$.apply(files, false);

    List stored = CollectionConverters.asJava((scala.collection.Seq) plan.output());
    List wanted = CollectionConverters.asJava((scala.collection.Seq) original.queryExecution().analyzed().output());
    StructField[] fields = original.schema().fields();
    List columns = new ArrayList();
    for (int i = 0; i < fields.length; i++) {
      columns.add(column((Expression) stored.get(i), fields[i], ((Attribute) wanted.get(i)).qualifier()));
    }
    if (stored.size() > fields.length) {
      plan = Dataset.ofRows(session, plan).sort(schema.fields()[fields.length].name(), new String[0]).queryExecution().analyzed();
    }
    return Dataset.ofRows(session, new Project(seq(columns), plan));
  }

  /** A cast renames the fields of structs by position, at any depth. */
  private static Alias column(Expression source, StructField field, Seq qualifier) {
    Expression typed = source.dataType().equals(field.dataType()) ? source : (Expression) new Cast(source, field.dataType(), Option.empty());
    return new Alias(typed, field.name(), NamedExpression$.MODULE$.newExprId(), qualifier, Option.apply(field.metadata()), seq(new ArrayList()));
  }

  /** py4j would make a call for each entry of a dictionary. */
  private static Map parsed(String json) throws Exception {
    return (Map) new ObjectMapper().readValue(json, HashMap.class);
  }

  private static scala.collection.immutable.Map toScala(Map entries) {
    return scala.collection.immutable.Map$.MODULE$.from((scala.collection.IterableOnce) CollectionConverters.asScala(entries));
  }

  private static Seq seq(List items) {
    return ((scala.collection.IterableOnceOps) CollectionConverters.asScala(items)).toList();
  }
}
