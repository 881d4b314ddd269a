package config

// TLS makes the binary serve HTTPS.
type TLS struct {
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
}

// On reports whether the binary serves HTTPS itself.
func (t TLS) On() bool { return t.CertFile != "" }

func (r resolver) resolveTLS() {
	if r.TLS.CertFile != "" && r.TLS.KeyFile == "" {
		r.fault("tls.key_file", "is required with tls.cert_file; give both or neither")
	}
	if r.TLS.KeyFile != "" && r.TLS.CertFile == "" {
		r.fault("tls.cert_file", "is required with tls.key_file; give both or neither")
	}
}
