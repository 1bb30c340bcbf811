import com.amazon.randomcutforest.config.TransformMethod;
import com.amazon.randomcutforest.parkservices.ThresholdedRandomCutForest;
import java.io.*;

/**
 * Random Cut Forest, with a forest for each series. All numbers are big-endian. A series comes in as
 * its counts of rows and measures, then each row's time and measures. Each row's score and grade go out.
 */
public class Forests {
    static final int SHINGLE = 8;

    static ThresholdedRandomCutForest forest(int measures) {
        return ThresholdedRandomCutForest.builder()
            .dimensions(SHINGLE * measures)
            .shingleSize(SHINGLE)
            .internalShinglingEnabled(true)
            .transformMethod(TransformMethod.NORMALIZE)
            .numberOfTrees(50)
            .sampleSize(256)
            .timeDecay(1e-4)
            .outputAfter(32)
            .anomalyRate(0.005)
            .autoAdjust(true)
            .randomSeed(0)
            .build();
    }

    public static void main(String[] arguments) throws IOException {
        var source = new DataInputStream(new BufferedInputStream(System.in));
        try (var sink = new DataOutputStream(new BufferedOutputStream(System.out))) {
            for (int series = source.readInt(); series > 0; series--) {
                int rows = source.readInt(), measures = source.readInt();
                var forest = forest(measures);
                for (; rows > 0; rows--) {
                    long seconds = (long) source.readDouble();
                    var point = new double[measures];
                    for (int measure = 0; measure < measures; measure++) {
                        point[measure] = source.readDouble();
                    }
                    var verdict = forest.process(point, seconds);
                    sink.writeDouble(verdict.getRCFScore());
                    sink.writeDouble(verdict.getAnomalyGrade());
                }
            }
        }
    }
}
