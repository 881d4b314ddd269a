import com.unboundid.ldap.listener.InMemoryDirectoryServer;
import com.unboundid.ldap.listener.InMemoryDirectoryServerConfig;
import com.unboundid.ldap.listener.InMemoryListenerConfig;
import java.net.InetAddress;

/** Serves an LDIF file on a loopback port. The library's own command would listen on every address. */
public class LDAPServer {
    public static void main(String[] args) throws Exception {
        var config = new InMemoryDirectoryServerConfig(args[0]);
        var port = Integer.parseInt(args[1]);
        config.setListenerConfigs(InMemoryListenerConfig.createLDAPConfig("ldap", InetAddress.getByName("127.0.0.1"), port, null));
        var server = new InMemoryDirectoryServer(config);
        server.importFromLDIF(true, args[2]);
        server.startListening();
    }
}
