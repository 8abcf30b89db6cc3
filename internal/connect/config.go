// Package connect turns psql's ways of naming a server into connections, and
// failures into short messages that never show a password.
package connect

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// Params are psql's connection flags. What they leave empty comes from the
// service file, the PG* variables and the password file.
type Params struct {
	// Database is a name, a URL or a key=value string. As in psql, the last
	// two win over the other fields.
	Database string
	Host     string
	Port     string
	User     string
}

var (
	urlParts   = regexp.MustCompile(`(?s)^(postgres(?:ql)?://)(?:([^/?]*)@)?([^/?]*)([^?]*)\??(.*)$`)
	foreignURL = regexp.MustCompile(`^[^=]*(://|:.*@)`)
	hasPort    = regexp.MustCompile(`:\d|,`)
)

// IsURL reports whether text is a PostgreSQL connection URL.
func IsURL(text string) bool { return urlParts.MatchString(text) }

// Config resolves the parameters. It opens no connection.
func (p Params) Config() (*pgx.ConnConfig, error) {
	config, err := p.parse("")
	if err == nil && config.Database == "" {
		// The database defaults to the user's name, in the password file too.
		config, err = p.parse(config.User)
	}
	if err != nil {
		return nil, err
	}
	adaptLibpqParameters(config)
	return config, nil
}

func (p Params) parse(defaultDatabase string) (*pgx.ConnConfig, error) {
	text, err := p.connString(defaultDatabase)
	if err != nil {
		return nil, err
	}
	config, err := pgx.ParseConfig(text)
	if parseErr, ok := errors.AsType[*pgconn.ParseConfigError](err); ok {
		// pgx masks only the passwords it can find, and this text may be malformed.
		parseErr.ConnString = ""
		detail := strings.TrimPrefix(parseErr.Error(), "cannot parse ``: ")
		if strings.HasPrefix(detail, "failed to parse as") {
			return nil, errMalformed
		}
		if strings.HasPrefix(detail, "failed to read service") {
			detail += encodingHint("PGSERVICEFILE", ".pg_service.conf")
		}
		return nil, fmt.Errorf("bad connection settings: %s", detail)
	}
	return config, err
}

var errMalformed = errors.New("the connection string is malformed\n" +
	"Write postgresql://user:password@host:port/database, with any @ / ? % in the parts percent-encoded,\n" +
	"or host=... dbname=..., with quotes around values that have spaces")

func (p Params) connString(database string) (string, error) {
	if parts := urlParts.FindStringSubmatch(p.Database); parts != nil {
		return p.completeURL(parts, database)
	}
	// Taken for a name, a mistyped URL would come back in an error, password and all.
	if foreignURL.MatchString(p.Database) {
		return "", errMalformed
	}
	given := p.Database
	if given != "" && !strings.Contains(given, "=") {
		database, given = given, ""
	}
	var text strings.Builder
	for _, setting := range p.settings(database) {
		fmt.Fprintf(&text, "%s='%s' ", setting[0], strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(setting[1]))
	}
	return text.String() + given, nil
}

// completeURL adds the flags that the URL has no value for.
func (p Params) completeURL(parts []string, database string) (string, error) {
	userinfo, hosts, path, query := parts[2], parts[3], parts[4], parts[5]
	if strings.Contains(userinfo+path, "@") || strings.Contains(query, "@") && path == "" && userinfo == "" && strings.Contains(hosts, ":") {
		return "", errMalformed // part of a password would pass for the host, the database or a setting
	}
	if user, _, _ := strings.Cut(userinfo, ":"); user != "" {
		p.User = ""
	}
	if hosts != "" && hosts[0] != ':' {
		p.Host = ""
	}
	if hasPort.MatchString(hosts[strings.LastIndex(hosts, "]")+1:]) {
		p.Port = ""
	}
	var pairs []string
	for _, setting := range p.settings(database) {
		pairs = append(pairs, setting[0]+"="+strings.ReplaceAll(url.QueryEscape(setting[1]), "+", "%20"))
	}
	if query != "" {
		pairs = append(pairs, query)
	}
	base, _, _ := strings.Cut(parts[0], "?")
	if len(pairs) == 0 {
		return base, nil
	}
	return base + "?" + strings.Join(pairs, "&"), nil
}

func (p Params) settings(database string) (set [][2]string) {
	for _, setting := range [][2]string{{"host", p.Host}, {"port", p.Port}, {"user", p.User}, {"dbname", database}} {
		if setting[1] != "" {
			set = append(set, setting)
		}
	}
	return set
}

// adaptLibpqParameters handles what libpq keeps to itself and pgx would send
// to the server as settings. Those that ask for more security stay, and fail.
func adaptLibpqParameters(config *pgx.ConnConfig) {
	params := config.RuntimeParams
	if address := params["hostaddr"]; address != "" && len(strings.Split(address, ",")) == 1 {
		if strings.HasPrefix(config.Host, "/") {
			config.Host = address
		}
		config.LookupFunc = func(context.Context, string) ([]string, error) { return []string{address}, nil }
		delete(params, "hostaddr")
	}
	if params["gssencmode"] != "require" {
		delete(params, "gssencmode")
	}
	for _, name := range []string{
		"fallback_application_name", "keepalives", "keepalives_idle", "keepalives_interval", "keepalives_count",
		"tcp_user_timeout", "sslcompression", "load_balance_hosts", "client_encoding",
	} {
		delete(params, name)
	}
}
