package examples

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/rig"
)

func TestEachProxysExampleIsWhatProxyConfigPrints(t *testing.T) {
	t.Parallel()
	for proxy, file := range map[string]string{"nginx": "gatehouse.conf", "caddy": "Caddyfile", "traefik": "traefik.yml", "envoy": "envoy.yaml"} {
		folder := filepath.Join("../../examples", proxy)
		printed, err := rig.Command(t, folder, nil, "proxy-config", proxy).Output()
		if err != nil {
			t.Fatal(err)
		}
		if shipped, err := os.ReadFile(filepath.Join(folder, file)); string(shipped) != string(printed) {
			t.Errorf("%s differs (%v): in examples/%s, run gatehouse proxy-config %[3]s > %[1]s", file, err, proxy)
		}
	}
}
