package proxyconfig

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// site is all that a template knows.
type site struct {
	// Listen is the proxy's own address. With TLS, only Caddy may be without Cert and Key.
	Listen    address
	TLS       bool
	Cert, Key string
	// Hosts are those that the proxy serves. With AnyHost it serves all others too.
	Hosts   []string
	AnyHost bool

	// Gatehouse is the address of Gatehouse's own routes, and Verify the one that is asked about each request.
	Gatehouse, Verify address
	// Apps has those of single hosts first. Only the last can have other hosts, or any host.
	Apps []server

	// Identity names the headers that are copied from a yes to the app. Aliases are those of them from the headers setting.
	Identity, Aliases []string
	// Origins is allowed_origins.
	Origins []string
	// SecurityHeaders is empty while that setting is off.
	SecurityHeaders map[string]string

	settings *config.Settings
	public   *url.URL
}

// server is something that the proxy connects to. An app has the hosts that lead to it.
type server struct {
	Name    string
	Address address
	Hosts   []string
}

// Servers lists Gatehouse's two addresses, and then the apps.
func (st *site) Servers() []server {
	return append([]server{{Name: "gatehouse", Address: st.Gatehouse}, {Name: "gatehouse-verify", Address: st.Verify}}, st.Apps...)
}

const (
	anyHost    = "*"
	defaultApp = "127.0.0.1:3000"
)

func newSite(proxy string, s *config.Settings, o Options) (*site, error) {
	public, err := url.Parse(s.PublicURL)
	if err != nil || public.Host == "" {
		return nil, errors.New("public_url: is required; give the origin at which browsers reach the proxy")
	}
	st := &site{
		settings: s, public: public,
		Identity: gate.AllowHeaders(s), Aliases: slices.Sorted(maps.Keys(s.Headers)), Origins: s.AllowedOrigins,
	}
	if s.SecurityHeaders {
		st.SecurityHeaders = gate.SecurityHeaders(public.Scheme == "https")
	}
	return st, errors.Join(st.findAddresses(o), st.findVerifyAddress(proxy, o), st.findHosts(o), st.findApps(o), st.findCertificate(proxy, o), st.checkNames())
}

func (st *site) findAddresses(o Options) error {
	var gatehouseErr, listenErr error
	if o.Gatehouse != "" {
		st.Gatehouse, gatehouseErr = parseTarget("--gatehouse", o.Gatehouse)
	} else {
		st.Gatehouse, gatehouseErr = parseTarget("listen", st.settings.Listen)
	}

	switch {
	case o.Listen != "":
		st.Listen, listenErr = parseAddress("--listen", o.Listen)
	case st.public.Hostname() == "::1":
		st.Listen = address{Host: "::1", Port: portOf(st.public)}
	case config.IsLoopbackHost(st.public.Host):
		st.Listen = address{Host: loopback, Port: portOf(st.public)}
	default:
		st.Listen = address{Port: portOf(st.public)}
	}
	return errors.Join(gatehouseErr, listenErr)
}

// findVerifyAddress comes after findAddresses.
func (st *site) findVerifyAddress(proxy string, o Options) (err error) {
	source, text := "verify_listen", st.settings.VerifyListen
	if o.Verify != "" {
		source, text = "--verify", o.Verify
	}
	switch file, isSocket := strings.CutPrefix(text, config.SchemeUnix+":"); {
	case text == "":
		st.Verify = st.Gatehouse
	case st.settings.VerifyListen == "":
		return errors.New("--verify: is where the proxy reaches verify_listen, which is not set; set that, or leave the flag out")
	case isSocket && proxy == "traefik":
		return fmt.Errorf("%s: Traefik cannot ask at a unix socket; give verify_listen an address, such as 127.0.0.1:8421", source)
	case isSocket && !matches(`/[\w./@+-]+`, file):
		return fmt.Errorf(`%s: %q cannot go into a proxy's settings; give a whole path of only letters, digits and "./@+-_"`, source, file)
	case isSocket:
		st.Verify.Socket = file
	default:
		st.Verify, err = parseAddress(source, text)
		st.Verify.Host = cmp.Or(st.Verify.Host, st.Gatehouse.Host) // Every interface includes that one.
	}
	return err
}

func portOf(origin *url.URL) uint16 {
	text := cmp.Or(origin.Port(), map[string]string{"http": "80", "https": "443"}[origin.Scheme])
	port, _ := strconv.ParseUint(text, 10, 16) // The settings have checked it.
	return uint16(port)
}

func (st *site) findHosts(o Options) error {
	hosts := append([]string{policy.BareHost(st.public.Host)}, st.settings.OwnHosts()...)
	if st.settings.BaseDomain != "" {
		hosts = append(hosts, "*."+st.settings.BaseDomain)
	}
	for _, host := range slices.Concat(hosts, o.Hosts) {
		switch host = asSent(host); {
		case host == anyHost:
			st.AnyHost = true
		case !isHost(host):
			return fmt.Errorf("%q is not a host that a proxy can serve; write it like wiki.example.com, without a port", host)
		case !slices.Contains(st.Hosts, host):
			st.Hosts = append(st.Hosts, host)
		}
	}
	// A site that is tried out on one's own machine should work under each of its names.
	st.AnyHost = st.AnyHost || (len(st.Hosts) == 1 && config.IsLoopbackHost(st.Hosts[0]) && !slices.ContainsFunc(o.Apps, isForOneHost) && !slices.ContainsFunc(st.settings.Routes, namesHostsApp))
	return nil
}

// asSent spells a host as browsers send it.
func asSent(host string) string { return strings.ToLower(identity.ASCIIHost(host)) }

func namesHostsApp(rule policy.Rule) bool { return rule.Upstream != "" && policy.WholeHost(rule) != "" }

func isForOneHost(appFlag string) bool { return strings.Contains(appFlag, "=") }

// errAppOfAnyHost is since Gatehouse could take "wiki.example.com." for the wiki, and the proxy for another app's.
var errAppOfAnyHost = errors.New(`--app: an app of one host cannot go with --host "*"; name each host`)

func (st *site) findApps(o Options) error {
	others, fallback := slices.Clone(st.Hosts), ""
	addApp := func(host string, target address) {
		others = slices.DeleteFunc(others, func(other string) bool { return other == host })
		st.Apps = append(st.Apps, server{"gatehouse-app-" + strconv.Itoa(len(st.Apps)+1), target, []string{host}})
	}
	for _, flag := range o.Apps {
		host, text, forOneHost := strings.Cut(flag, "=")
		switch host = asSent(host); {
		case !forOneHost && fallback != "":
			return errors.New("--app: only one app can be without a host; write the others like wiki.example.com=127.0.0.1:3001")
		case !forOneHost:
			fallback = flag
			continue
		case st.AnyHost:
			return errAppOfAnyHost
		case !slices.Contains(others, host) || strings.HasPrefix(host, "*"):
			return fmt.Errorf("--app: %q has an app already, or is not one of this site's hosts; add a new one to hosts", host)
		}
		target, err := parseTarget("--app", text)
		if err != nil {
			return err
		}
		addApp(host, target)
	}
	// Sent to another app, a host's requests would enter that under this host's rules.
	for i, rule := range st.settings.Routes {
		if host := policy.WholeHost(rule); namesHostsApp(rule) && slices.Contains(others, host) {
			target, err := parseTarget(fmt.Sprintf("routes[%d].upstream, which stands in for --app %s=", i, host), rule.Upstream)
			if err != nil {
				return err
			} else if st.AnyHost {
				return errAppOfAnyHost
			}
			addApp(host, target)
		}
	}
	if len(others) == 0 && fallback != "" {
		return fmt.Errorf("--app: %q would get no requests, since every host has an app of its own", fallback)
	} else if len(others) == 0 {
		return nil
	}
	source := "--app"
	if fallback == "" {
		source, fallback = "upstream, which stands in for --app", cmp.Or(st.settings.Upstream, defaultApp)
	}
	target, err := parseTarget(source, fallback)
	st.Apps = append(st.Apps, server{"gatehouse-app", target, others})
	return err
}

// findCertificate turns TLS on if there is a certificate, or if browsers will speak it to the proxy's port.
func (st *site) findCertificate(proxy string, o Options) error {
	if (o.Cert == "") != (o.Key == "") {
		return errors.New("--cert and --key go together; give both or neither")
	}
	st.Cert, st.Key = o.Cert, o.Key
	st.TLS = o.Cert != "" || (st.public.Scheme == "https" && st.Listen.Port == portOf(st.public))
	if st.TLS && o.Cert == "" && proxy != "caddy" {
		folder := "/etc/letsencrypt/live/" + strings.Trim(policy.BareHost(st.public.Host), "[]")
		st.Cert, st.Key = folder+"/fullchain.pem", folder+"/privkey.pem"
	}
	for _, file := range []string{st.Cert, st.Key} {
		if !matches(`[\w./@+:-]*`, file) {
			return fmt.Errorf(`--cert and --key: %q cannot go into a proxy's settings; use only letters, digits and "./@+:-_"`, file)
		}
	}
	return nil
}

// checkNames refuses what Gatehouse's settings allow, and a proxy would read as syntax.
func (st *site) checkNames() error {
	for _, name := range st.Aliases {
		if !matches(`[A-Za-z][\w-]*`, name) {
			return fmt.Errorf(`headers: %q cannot go into a proxy's settings; begin with a letter, and use only letters, digits, "-" and "_"`, name)
		}
	}
	for _, origin := range st.Origins {
		if !matches(`https?://[\w.:\[\]-]+`, origin) {
			return fmt.Errorf("allowed_origins: %q cannot go into a proxy's settings; write it like https://app.example.com", origin)
		}
	}
	return nil
}
