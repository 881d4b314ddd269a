# Printed by "gatehouse proxy-config envoy". Run it with "envoy --config-path envoy.yaml".
static_resources:
  listeners:
  - name: web
    address:
      socket_address: {address: '127.0.0.1', port_value: 8080}
    filter_chains:
    - filters:
      - name: envoy.filters.network.http_connection_manager
        typed_config:
          '@type': type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
          stat_prefix: web
          use_remote_address: true
          skip_xff_append: true # For a client on loopback, Envoy would put the machine's own address.
          # Leave the limits to Gatehouse and the app.
          max_request_headers_kb: 96
          stream_idle_timeout: 3600s
          # Only WebSockets may upgrade. Over h2c, a client could send the app requests that no one has checked.
          upgrade_configs:
          - upgrade_type: websocket

          # What a client may not claim, in every spelling. Envoy sets X-Forwarded-Proto itself.
          early_header_mutation_extensions:
          - name: claims
            typed_config:
              '@type': type.googleapis.com/envoy.extensions.http.early_header_mutation.header_mutation.v3.HeaderMutation
              mutations:
              - remove_on_match:
                  key_matcher:
                    safe_regex: {regex: '(?i)^(x[^a-z0-9]gatehouse[^a-z0-9].*|x[^a-z0-9]forwarded[^a-z0-9].*|forwarded|x[^a-z0-9]real[^a-z0-9]ip|x[^a-z0-9]original[^a-z0-9]url|x[^a-z0-9]rewrite[^a-z0-9]url)$'}
              - append:
                  header: {key: x-forwarded-for, value: '%DOWNSTREAM_DIRECT_REMOTE_ADDRESS_WITHOUT_PORT%'}
              - append:
                  header: {key: x-forwarded-host, value: '%REQ(:authority)%'}

          route_config:
            ignore_port_in_host_matching: true
            virtual_hosts:
            - name: gatehouse-app
              domains: ['localhost', '*']
              routes:
              # Forward-auth is for Envoy alone.
              - match: {prefix: '/api/auth/verify'}
                direct_response: {status: 404}
                typed_per_filter_config:
                  gatehouse: {'@type': type.googleapis.com/envoy.config.route.v3.FilterConfig, disabled: true}
              - match:
                  safe_regex: {regex: '^(/api/auth/|/auth/).*'}
                route: {cluster: gatehouse, timeout: 0s}
                typed_per_filter_config:
                  gatehouse: {'@type': type.googleapis.com/envoy.config.route.v3.FilterConfig, disabled: true}
              - match: {prefix: /}
                route: {cluster: gatehouse-app, timeout: 0s}
                # From Gatehouse's answer, where the app sets none. Empty ones are left out.
                response_headers_to_add:
                - header: {key: cache-control, value: '%DYNAMIC_METADATA(envoy.filters.http.ext_authz:x-gatehouse-cache-control)%'}
                  append_action: ADD_IF_ABSENT
                - header: {key: access-control-allow-origin, value: '%DYNAMIC_METADATA(envoy.filters.http.ext_authz:access-control-allow-origin)%'}
                  append_action: ADD_IF_ABSENT
                - header: {key: access-control-allow-credentials, value: '%DYNAMIC_METADATA(envoy.filters.http.ext_authz:access-control-allow-credentials)%'}
                  append_action: ADD_IF_ABSENT
                - header: {key: x-content-type-options, value: '%DYNAMIC_METADATA(envoy.filters.http.ext_authz:x-content-type-options)%'}
                  append_action: ADD_IF_ABSENT
                - header: {key: x-frame-options, value: '%DYNAMIC_METADATA(envoy.filters.http.ext_authz:x-frame-options)%'}
                  append_action: ADD_IF_ABSENT
                - header: {key: referrer-policy, value: '%DYNAMIC_METADATA(envoy.filters.http.ext_authz:referrer-policy)%'}
                  append_action: ADD_IF_ABSENT
                - header: {key: strict-transport-security, value: '%DYNAMIC_METADATA(envoy.filters.http.ext_authz:strict-transport-security)%'}
                  append_action: ADD_IF_ABSENT

          # Envoy would give the refusal of a gRPC call the HTTP status 200. This notes the real one, for the first filter.
          local_reply_config:
            mappers:
            - filter:
                header_filter:
                  header: {name: content-type, string_match: {prefix: application/grpc}}
              headers_to_add:
              - header: {key: x-gatehouse-status, value: '%RESPONSE_CODE%'}

          http_filters:
          - name: real-status
            typed_config:
              '@type': type.googleapis.com/envoy.extensions.filters.http.lua.v3.Lua
              default_source_code:
                inline_string: |
                  function envoy_on_response(reply)
                    local status = reply:headers():get("x-gatehouse-status")
                    if status then
                      reply:headers():replace(":status", status)
                      reply:headers():remove("x-gatehouse-status")
                    end
                  end
          - name: gatehouse
            typed_config:
              '@type': type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
              status_on_error: {code: ServiceUnavailable}
              # Gatehouse sees every header, as it was sent. One that is left out could skip a check.
              encode_raw_headers: true
              allowed_headers:
                patterns:
                - safe_regex: {regex: '.*'}
              http_service:
                server_uri: {uri: 'http://127.0.0.1:8420', cluster: gatehouse-verify, timeout: 30s}
                path_prefix: '/api/auth/verify/envoy'
                authorization_response:
                  allowed_upstream_headers:
                    patterns:
                    - {exact: 'X-Gatehouse-User', ignore_case: true}
                    - {exact: 'X-Gatehouse-Email', ignore_case: true}
                    - {exact: 'X-Gatehouse-Name', ignore_case: true}
                    - {exact: 'X-Gatehouse-Admin', ignore_case: true}
                    - {exact: 'X-Gatehouse-Credential', ignore_case: true}
                    - {exact: 'X-Gatehouse-Role', ignore_case: true}
                    - {exact: 'X-Gatehouse-Permissions', ignore_case: true}
                    - {exact: 'X-Gatehouse-Groups', ignore_case: true}
                    - {exact: 'X-Gatehouse-Groups-Omitted', ignore_case: true}
                    - {exact: 'X-Gatehouse-Tenant', ignore_case: true}
                    - {exact: 'X-Gatehouse-Plan', ignore_case: true}
                    - {exact: 'X-Gatehouse-Host-Tenant', ignore_case: true}
                    - {exact: 'X-Gatehouse-Assertion', ignore_case: true}
                  allowed_client_headers_on_success:
                    patterns:
                    - exact: vary
                    - exact: access-control-expose-headers
                    - prefix: ratelimit-
                  dynamic_metadata_from_headers:
                    patterns:
                    - exact: x-gatehouse-cache-control
                    - exact: access-control-allow-origin
                    - exact: access-control-allow-credentials
                    - exact: x-content-type-options
                    - exact: x-frame-options
                    - exact: referrer-policy
                    - exact: strict-transport-security
          - name: envoy.filters.http.router
            typed_config:
              '@type': type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
              suppress_envoy_headers: true

  clusters:
  - name: gatehouse
    type: STATIC
    load_assignment:
      cluster_name: gatehouse
      endpoints:
      - lb_endpoints:
        - endpoint:
            address:
              socket_address: {address: '127.0.0.1', port_value: 8420}
  - name: gatehouse-verify
    type: STATIC
    load_assignment:
      cluster_name: gatehouse-verify
      endpoints:
      - lb_endpoints:
        - endpoint:
            address:
              socket_address: {address: '127.0.0.1', port_value: 8420}
  - name: gatehouse-app
    type: STATIC
    load_assignment:
      cluster_name: gatehouse-app
      endpoints:
      - lb_endpoints:
        - endpoint:
            address:
              socket_address: {address: '127.0.0.1', port_value: 3000}

# The patterns above are longer than Envoy allows by default.
layered_runtime:
  layers:
  - name: static
    static_layer:
      re2.max_program_size.error_level: 10000
