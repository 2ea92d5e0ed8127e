import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.StringJoiner;

/** Runs each argument after the first on the JDBC URL in the first, and prints the rows or the error. */
public class GatewayClient {
    public static void main(String[] args) throws SQLException {
        try (Connection connection = DriverManager.getConnection(args[0]);
                Statement statement = connection.createStatement()) {
            for (int i = 1; i < args.length; i++) {
                try {
                    if (statement.execute(args[i])) print(statement.getResultSet());
                } catch (SQLException | RuntimeException error) {
                    Throwable cause = error;
                    while (cause.getCause() != null) cause = cause.getCause();
                    System.out.println("error: " + cause.getMessage().lines().findFirst().orElse(""));
                }
            }
        }
    }

    private static void print(ResultSet rows) throws SQLException {
        while (rows.next()) {
            StringJoiner line = new StringJoiner(" | ");
            for (int column = 1; column <= rows.getMetaData().getColumnCount(); column++) {
                line.add(rows.getMetaData().getColumnName(column) + "=" + rows.getObject(column));
            }
            System.out.println(line);
        }
    }
}
