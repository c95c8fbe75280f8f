//! The released command line: every command and flag of `tests/released/*/commands.tsv` still does what it did.

use serde_json::Value;

use crate::support::Sandbox;

#[test]
fn released_commands_keep_their_exit_status_and_output() {
    let sandbox = Sandbox::new();
    sandbox.write("a.fa", ">a one\nGATTACA\n>b\ntaca\n");
    sandbox.write("b.fq", "@c\ngauRAC\n+\nIIIIII\n");
    replay(&sandbox, include_str!("../released/v1/commands.tsv"));
}

#[test]
fn commands_that_came_with_format_version_2_keep_theirs() {
    replay(&crate::released_v2::version_2(), include_str!("../released/v2/commands.tsv"));
}

fn replay(sandbox: &Sandbox, records: &str) {
    for record in records.lines().filter(|line| !line.starts_with('#')) {
        let [status, line, expected] = record.split('\t').collect::<Vec<_>>()[..] else { panic!("{record}") };
        if line.starts_with("serve") && !cfg!(feature = "serve") {
            continue;
        }
        let ran = sandbox.run(line);
        assert_eq!(ran.code, status.parse().ok(), "{line}: {}", ran.stderr);
        if expected == "?" {
            assert!(!ran.stdout.is_empty(), "{line}");
        } else if line.contains("json") {
            assert_covers(&ran.json(), &serde_json::from_str(expected).unwrap(), line);
        } else if line.starts_with("overlaps") {
            let without_tags = |line: &str| line.split('\t').take(12).collect::<Vec<_>>().join("\\t") + "\\n";
            assert_eq!(ran.text().lines().map(without_tags).collect::<String>(), expected, "{line}");
        } else {
            assert_eq!(ran.stdout.escape_ascii().to_string(), expected, "{line}");
        }
    }
}

/// Asserts that `found` has every key of `expected`, with the same value unless that is a size in bytes.
fn assert_covers(found: &Value, expected: &Value, path: &str) {
    match expected {
        Value::Object(fields) => {
            for (key, expected) in fields {
                let path = format!("{path} .{key}");
                assert_covers(found.get(key).unwrap_or_else(|| panic!("{path} is gone")), expected, &path);
            }
        }
        Value::Array(items) => {
            assert_eq!(found.as_array().map(Vec::len), Some(items.len()), "{path}");
            items.iter().enumerate().for_each(|(at, item)| assert_covers(&found[at], item, &format!("{path}[{at}]")));
        }
        Value::Number(_) if path.contains("bytes") => assert!(found.is_u64(), "{path}"),
        _ => assert_eq!(found, expected, "{path}"),
    }
}
