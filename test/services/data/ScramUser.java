import java.util.*;
import org.apache.kafka.clients.admin.*;

/** Arguments: the brokers, then each user's name and password in base64. It gives each both kinds of SCRAM login. */
public class ScramUser {
  static String decoded(String base64) {
    return new String(Base64.getDecoder().decode(base64), java.nio.charset.StandardCharsets.UTF_8);
  }

  public static void main(String[] arguments) throws Exception {
    try (var admin = Admin.create(Map.of("bootstrap.servers", arguments[0]))) {
      for (int i = 1; i < arguments.length; i += 2) {
        for (var mechanism : List.of(ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512)) {
          var info = new ScramCredentialInfo(mechanism, 4096);
          var login = new UserScramCredentialUpsertion(decoded(arguments[i]), info, decoded(arguments[i + 1]));
          admin.alterUserScramCredentials(List.of(login)).all().get();
        }
      }
    }
  }
}
