package config

import (
	"fmt"
	"strings"
	"testing"
)

func FuzzYAML(f *testing.F) {
	for file := range faultyFiles {
		f.Add([]byte(file))
	}
	f.Add([]byte("routes:\n  - &a {match: /a, admin: true}\n  - {<<: [*a], match: /b}\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var c Config
		r := newReport()
		if !decodeYAML("file", decodeText(data), &c, r) && r.err() == nil {
			t.Fatal("refused without a fault")
		}
		s, err := resolve(c, r)
		if err != nil {
			if strings.Count(err.Error(), "\n") != len(r.faults)-1 {
				t.Fatalf("a fault takes more than one line:\n%v", err)
			}
			return
		}
		if _, err := Resolve(s.Config); err != nil {
			t.Fatalf("checked settings fail a second check:\n%v", err)
		}
	})
}

func FuzzEnvFile(f *testing.F) {
	f.Add("export A=\"b\\\"\" # c\nD='e\nf'\n")
	f.Fuzz(func(t *testing.T, text string) {
		parseEnvFile("file", decodeText([]byte(text)), newReport())

		r := newReport()
		quoted := strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text)
		if vars := parseEnvFile("file", `A="`+quoted+`"`, r); vars["A"] != text || r.err() != nil {
			t.Fatalf("got %q, %v", vars, r.err())
		}
	})
}

func FuzzVariables(f *testing.F) {
	f.Add("GATEHOUSE_TRUSTED_PROXIES=::ffff:10.0.0.0/104\nGATEHOUSE_SESSION_TTL=30d\nGATEHOUSE_SMTP_URL=smtps://a:b@c\nGATEHOUSE_SMTP_FROM=a@c")
	f.Add("USE_KEYCLOAK=yes\nKEYCLOAK_URL=http://a/realms/r/protocol/openid-connect\nSUPPORTED_SSO_CLIENTS=A,b\nA_DOMAIN=c\nCRYPTO_PRIVATE_KEY=k")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(strings.ToUpper(text), fileSuffix) {
			return // It would read whatever file it names.
		}
		if loaded, err := Load(Source{Environ: strings.Split(text, "\n")}); err == nil {
			if _, err := Resolve(loaded.Config); err != nil {
				t.Fatalf("checked settings fail a second check:\n%v", err)
			}
		}
	})
}

func FuzzRate(f *testing.F) {
	for _, text := range []string{"10/1m", "10/m", "1 / 30d", "0/1m", "1/-1s", "1/", "1/60"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		rate, err := parseRate(text)
		if err != nil {
			return
		}
		again, err := parseRate(fmt.Sprintf("%d/%s", rate.Limit, rate.Window))
		if rate.Limit <= 0 || rate.Window <= 0 || err != nil || again != rate {
			t.Fatalf("got %v, then %v, %v", rate, again, err)
		}
	})
}
