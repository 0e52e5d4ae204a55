// Times Orekit inside the JVM, so that no bridge to Python is counted. benchmarks/orekit.py runs it.
//
//   planes        reads "xm ym sigmaX sigmaY radius" lines; prints us a row for a pass over them all
//   rows          reads the same; prints us for each row alone
//   cdms FILE...  prints us a file to parse it from memory and compute its Pc

import java.io.BufferedReader;
import java.io.ByteArrayInputStream;
import java.io.InputStreamReader;
import java.lang.management.ManagementFactory;
import java.lang.reflect.Proxy;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.DoubleSupplier;
import org.orekit.bodies.CelestialBody;
import org.orekit.data.DataContext;
import org.orekit.data.DataSource;
import org.orekit.errors.OrekitException;
import org.orekit.files.ccsds.ndm.ParsedUnitsBehavior;
import org.orekit.files.ccsds.ndm.ParserBuilder;
import org.orekit.ssa.collision.shorttermencounter.probability.twod.Laas2015;
import org.orekit.time.DateComponents;
import org.orekit.time.OffsetModel;
import org.orekit.utils.Constants;

public class Timing {
    static final Laas2015 LAAS = new Laas2015();
    static final double RADIUS_M = 20.0;
    static final int ROUNDS = 7;
    static double sink; // keeps the compiler from dropping the work

    public static void main(String[] arguments) throws Exception {
        if (arguments[0].equals("cdms")) {
            timeCdms(Arrays.copyOfRange(arguments, 1, arguments.length));
            return;
        }
        double[][] planes = new BufferedReader(new InputStreamReader(System.in)).lines()
                .map(line -> Arrays.stream(line.split(" ")).mapToDouble(Double::parseDouble).toArray())
                .toArray(double[][]::new);
        DoubleSupplier pass = () -> {
            double total = 0;
            for (double[] plane : planes) {
                total += pc(plane);
            }
            return total;
        };
        microseconds(pass, 2.0);
        if (arguments[0].equals("planes")) {
            System.out.println(best(pass, 0.2) / planes.length);
        } else {
            for (double[] plane : planes) {
                System.out.println(best(() -> pc(plane), 0.0001));
            }
        }
    }

    static double pc(double[] plane) {
        return LAAS.compute(plane[0], plane[1], plane[2], plane[3], plane[4]).getValue();
    }

    static void timeCdms(String[] files) throws Exception {
        // Pc depends on no leap second and no planet's position, so these spare the download of Orekit's data.
        for (String name : "Earth Moon Sun Mercury Venus Mars Jupiter Saturn Uranus Neptune Pluto".split(" ")) {
            DataContext.getDefault().getCelestialBodies().addCelestialBodyLoader(name, Timing::standIn);
        }
        DataContext.getDefault().getTimeScales()
                .addUTCTAIOffsetsLoader(() -> List.of(new OffsetModel(new DateComponents(1972, 1, 1), 10)));
        // Real messages have wrong units. A parser reads only one message.
        ParserBuilder parsers = new ParserBuilder().withParsedUnitsBehavior(ParsedUnitsBehavior.IGNORE_PARSED);
        List<DataSource> sources = new ArrayList<>();
        for (String file : files) {
            byte[] bytes = Files.readAllBytes(Path.of(file));
            DataSource source = new DataSource(file, () -> new ByteArrayInputStream(bytes));
            try {
                LAAS.compute(parsers.buildCdmParser().parseMessage(source), RADIUS_M);
            } catch (OrekitException error) {
                System.err.println(file + ": " + error.getMessage());
                System.exit(1);
            }
            sources.add(source);
        }
        DoubleSupplier pass = () -> sources.stream()
                .mapToDouble(source -> LAAS.compute(parsers.buildCdmParser().parseMessage(source), RADIUS_M).getValue())
                .sum();
        microseconds(pass, 8.0);
        System.out.println(best(pass, 0.5) / sources.size());
    }

    static CelestialBody standIn(String name) {
        return (CelestialBody) Proxy.newProxyInstance(
                Timing.class.getClassLoader(), new Class<?>[] {CelestialBody.class},
                (proxy, method, values) -> switch (method.getName()) {
                    case "getName" -> name;
                    case "getGM" -> Constants.WGS84_EARTH_MU;
                    default -> DataContext.getDefault().getFrames().getGCRF();
                });
    }

    static double best(DoubleSupplier work, double seconds) {
        double least = Double.POSITIVE_INFINITY;
        for (int round = 0; round < ROUNDS; round++) {
            least = Math.min(least, microseconds(work, seconds));
        }
        return least;
    }

    /** The thread's CPU time for one call, from a batch that takes a good part of the time given. */
    static double microseconds(DoubleSupplier work, double seconds) {
        for (long calls = 1; ; calls *= 2) {
            long start = ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime();
            for (long call = 0; call < calls; call++) {
                sink += work.getAsDouble();
            }
            long nanoseconds = ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime() - start;
            if (nanoseconds > 0.4e9 * seconds) {
                return nanoseconds / 1e3 / calls;
            }
        }
    }
}
