package clientdoc

import (
	"math/rand/v2"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"
)

// These tests connect to nothing. e2e/delegation fetches from loopback servers.

// The IPv6 rows are those that CVE-2026-44430 missed, and their kin.
func TestOnlyPublicAddressesMayBeDialled(t *testing.T) {
	for text := range strings.FieldsSeq(`
		0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 100.127.255.255 169.254.169.254 172.16.0.1 172.31.255.255 192.0.0.170 192.0.2.1 192.88.99.1
		192.168.1.1 198.18.0.1 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255 168.63.129.16
		:: ::ffff:10.0.0.1 ::10.0.0.1 ::ffff:0:10.0.0.1 64:ff9b::a00:1 64:ff9b:1::1 100::1 2001::1 2001:2::1 2001:db8::1 2002:a00:1::1
		3fff::1 5f00::1 fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1 2606:4700::1111%eth0`) {
		if addr := netip.MustParseAddr(text); MayDial(addr, false) || MayDial(addr, true) {
			t.Errorf("%s may be dialled", text)
		}
	}
	for text := range strings.FieldsSeq("1.1.1.1 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 223.255.255.255 ::ffff:1.1.1.1 2001:200::1 2606:4700::1111") {
		if !MayDial(netip.MustParseAddr(text), false) {
			t.Errorf("%s may not be dialled", text)
		}
	}
	for text := range strings.FieldsSeq("127.0.0.1 127.1.2.3 ::1 ::ffff:127.0.0.1") {
		if addr := netip.MustParseAddr(text); MayDial(addr, false) || !MayDial(addr, true) {
			t.Errorf("%s must depend on where Gatehouse is", text)
		}
	}
	if MayDial(netip.Addr{}, true) {
		t.Error("no address may be dialled")
	}
}

func TestNoIPv6FormOfAnIPv4AddressIsMoreOpenThanIt(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 20_000 {
		n := random.Uint32()
		four := [4]byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)}
		addr := netip.AddrFrom4(four)
		may := MayDial(addr, false)
		if may && (addr.IsPrivate() || !addr.IsGlobalUnicast()) {
			t.Fatalf("%s may be dialled", addr)
		}
		for prefix, at := range map[string]int{"::ffff:0:0": 12, "::": 12, "64:ff9b::": 12, "2002::": 2, "2001::": 4} {
			sixteen := netip.MustParseAddr(prefix).As16()
			copy(sixteen[at:], four[:])
			if form := netip.AddrFrom16(sixteen); MayDial(form, false) && !may {
				t.Fatalf("%s may be dialled, and %s not", form, addr)
			}
		}
	}
}

var addresses = map[string]bool{
	"https://a.example/client.json": true, "https://a.example:8443/c?v=1": true,
	"http://a.example/c": false, "HTTPS://a.example/c": false, "https://a.example": false, "https://a.example/": false, "https:///c": false,
	"https://u@a.example/c": false, "https://a.example/c#": false, "https://a.example/./c": false, "https://a.example/%2e%2e/c": false,
	"https://а.example/c": false, "https://a.example\\.b.example/c": false, "https://a.example/" + strings.Repeat("c", 300): false,
}

func TestWhichIDsAreAddressesOfDocuments(t *testing.T) {
	for id, good := range addresses {
		if err := CheckURL(id); (err == nil) != good {
			t.Errorf("%s: %v", id, err)
		}
	}
}

const id = "https://a.example/client.json"

var documents = map[string]string{
	``: "", `, "token_endpoint_auth_method": "none", "grant_types": ["unknown"]`: "",
	`, "token_endpoint_auth_method": "private_key_jwt", "token_endpoint_auth_methods_supported": ["none"]`: "",
	`, "token_endpoint_auth_method": "private_key_jwt"`:                                                    "none", `, "token_endpoint_auth_method": "client_secret_post"`: "shared secret",
	`, "client_secret": ""`: "shared secret", `, "client_id": "https://b.example/c"`: "own address", `, "client_name": " "`: "lacks",
	`, "redirect_uris": []`: "lacks", `, "redirect_uris": "x"`: "not a JSON object", `,`: "not a JSON object",
}

func documentWith(more string) []byte {
	return []byte(`{"client_id": "` + id + `", "client_name": "A", "redirect_uris": ["https://a.example/cb"]` + more + `}`)
}

func TestWhatADocumentMustSay(t *testing.T) {
	for more, fault := range documents {
		if _, err := Parse(id, documentWith(more)); (err == nil) != (fault == "") || (err != nil && !strings.Contains(err.Error(), fault)) {
			t.Errorf("%s: got %v, want %q", more, err, fault)
		}
	}
}

func TestADocumentIsKeptWithinBounds(t *testing.T) {
	for header, want := range map[string]time.Duration{
		"": minLife, "no-store": minLife, "max-age=-1": minLife, "max-age=x": minLife, "public, Max-Age=3600": time.Hour, "max-age=99999999999999999999": maxLife,
	} {
		if got := lifeOf(http.Header{"Cache-Control": {header}}); got != want {
			t.Errorf("%q: got %v", header, got)
		}
	}
}

func FuzzDocument(f *testing.F) {
	for more := range documents {
		f.Add(id, documentWith(more))
	}
	for address := range addresses {
		f.Add(address, []byte("null"))
	}
	f.Fuzz(func(t *testing.T, id string, data []byte) {
		if u, _ := url.Parse(id); CheckURL(id) == nil && (u.Scheme != "https" || u.User != nil || u.Fragment != "" || strings.Contains(u.Path+"/", "/../")) {
			t.Errorf("%q passes", id)
		}
		if doc, err := Parse(id, data); err == nil && (doc.ClientID != id || doc.Name == "" || len(doc.RedirectURIs) == 0) {
			t.Errorf("%+v passes", doc)
		}
	})
}
