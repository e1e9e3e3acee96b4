//! Every kind of caller, on every route, under every mix of roles and size limits.

use super::{add_role, log_in};
use crate::media::ffmpeg;
use crate::prelude::*;

/// For an image of 1200×800. Each string has a status for each of [`REQUESTS`]: `.` is 200, `b` is
/// 400, `u` is 401 and `n` is 404.
struct Row {
    roles: bool,
    /// `maxWidth`, `openFullMax` and `openMaxWidth`.
    limits: [u32; 3],
    anonymous: &'static str,
    holder: &'static str,
}

/// `@` stands for the asset.
const REQUESTS: [&str; 13] = [
    "iiif-img/@/0,0,256,256/256,256",
    "iiif-img/@/10,10,600,600/600,",
    "iiif-img/@/full/200,",
    "iiif-img/@/full/400,",
    "iiif-img/@/full/max",
    "iiif-img/@/pages/2/full/200,",
    "iiif-img/@/substitute/0,0,256,256/256,256",
    "iiif-img/@/substitute/full/600,",
    "iiif-img/@/pages/2/substitute/full/max",
    "thumbs/@/full/200,",
    "thumbs/@/full/400,",
    "thumbs/@/full/1024,",
    "thumbs/@/pages/2/full/200,",
];

#[rustfmt::skip]
const ROWS: [Row; 12] = [
    Row { roles: false, limits: [0, 0, 0],       anonymous: "...... nnn ....", holder: "...... nnn ...." },
    Row { roles: false, limits: [0, 200, 512],   anonymous: "...... nnn ....", holder: "...... nnn ...." },
    Row { roles: false, limits: [300, 0, 0],     anonymous: ".b.b.. nnn .nn.", holder: ".b.b.. nnn .nn." },
    Row { roles: false, limits: [300, 400, 512], anonymous: ".b.b.. nnn .nn.", holder: ".b.b.. nnn .nn." },
    Row { roles: true,  limits: [0, 0, 0],       anonymous: "uuuuuu nnn nnnn", holder: "...... nnn nnnn" },
    Row { roles: true,  limits: [0, 200, 0],     anonymous: "uu.uu. nnn .nn.", holder: "...... nnn .nn." },
    Row { roles: true,  limits: [0, 0, 512],     anonymous: "uuuuuu .b. ..n.", holder: "...... .b. ..n." },
    Row { roles: true,  limits: [0, 200, 512],   anonymous: "uu.uu. .b. ..n.", holder: "...... .b. ..n." },
    Row { roles: true,  limits: [300, 0, 0],     anonymous: "ububuu nnn nnnn", holder: ".b.b.. nnn nnnn" },
    Row { roles: true,  limits: [300, 400, 0],   anonymous: "ub.b.. nnn .nn.", holder: ".b.b.. nnn .nn." },
    Row { roles: true,  limits: [300, 0, 512],   anonymous: "ububuu .b. .nn.", holder: ".b.b.. .b. .nn." },
    Row { roles: true,  limits: [300, 200, 512], anonymous: "ub.bu. .b. .nn.", holder: ".b.b.. .b. .nn." },
];

/// The statuses that a string of [`Row`] stands for.
fn statuses(letters: &str) -> Vec<u16> {
    let status = |letter| match letter {
        '.' => 200,
        'b' => 400,
        'u' => 401,
        'n' => 404,
        _ => panic!("{letter} stands for no status"),
    };
    letters.chars().filter(|&letter| letter != ' ').map(status).collect()
}

/// Asks by GET, HEAD, Range and If-None-Match, and checks who may cache the answer.
#[track_caller]
fn check(caller: &Client, name: &str, path: &str, status: u16, public: bool) {
    let ranged = if status == 200 && !path.ends_with(".jpg") { 206 } else { status };
    let replies = [
        (caller.get(path), status),
        (caller.call("HEAD", path), status),
        (caller.header("range", "bytes=0-1").get(path), ranged),
        (caller.header("if-none-match", "*").get(path), if status == 200 { 304 } else { status }),
    ];
    for (way, (reply, expected)) in replies.iter().enumerate() {
        let caching = if status != 200 {
            "no-store"
        } else if public {
            "public"
        } else {
            "private"
        };
        assert_eq!(
            (reply.status, reply.header("cache-control").split(',').next().unwrap()),
            (*expected, caching),
            "{name}, way {way}: {path}"
        );
        // A refusal is one line, with no room for a picture.
        assert!(status == 200 || reply.body.len() < 200);
    }
}

#[test]
fn every_caller_gets_what_the_roles_and_limits_give_on_every_route() {
    let stack = Stack::builder()
        .set("CUSTOMERS__2__PDF_ROLES", "https://any.example/customers/2/roles/staff")
        .start();
    let api = &stack.api;
    let public = &stack.public;
    let staff = add_role(api, "staff");
    add_role(&stack.new_customer("rival"), "staff");
    // Another customer's cookie is given customer 2's name, so that it is read at all.
    let session = |customer, service| {
        public.header("cookie", &log_in(public, customer, service).replace("auth2-3", "auth2-2"))
    };
    let expired = session(2, "staff");
    stack.database.query("UPDATE sessions SET expires = now() - interval '1 second'");
    let logged_out = session(2, "staff");
    logged_out.get("/auth/v2/access/2/staff/logout").is(200);
    // The holder goes first, so that everything is in the caches when the others ask.
    let callers = [
        ("holder", session(2, "staff")),
        ("anonymous", public.clone()),
        ("wrong role", session(2, "clickthrough")),
        ("other customer", session(3, "staff")),
        ("expired", expired),
        ("logged out", logged_out),
    ];

    api.post("C/namedQueries", json!({ "name": "q", "template": "s1=p1" })).is(201);
    let pages =
        Picture::pattern(1200, 800).through("vips copy in.png a.tif; tiffcp a.tif a.tif out.tif");
    let sound = ffmpeg("-f lavfi -i sine=d=0.2 out.wav");
    for (n, Row { roles, limits: [max, full, substitute], anonymous, holder }) in
        ROWS.into_iter().enumerate()
    {
        let shared = json!({
            "roles": if roles { json!(["other", staff]) } else { json!([]) },
            "maxWidth": max,
            "openFullMax": full,
            "openMaxWidth": substitute,
        });
        let channels = json!(["iiif-img", "thumbs", file_channel()[0]]);
        let fields = merged(
            shared.clone(),
            json!({ "deliveryChannels": channels, "string1": n.to_string() }),
        );
        stack.ingest(&n.to_string(), pages.clone(), fields);
        let fields = merged(shared.clone(), json!({ "mediaType": "audio/wav" }));
        stack.ingest(&format!("{n}.wav"), sound.clone(), fields);
        let fields = merged(
            shared,
            json!({
                "roles": if roles { json!([staff]) } else { json!([]) },
                "string1": format!("{n}.page"),
            }),
        );
        stack.ingest(&format!("{n}.page"), small_png(), fields);
        for (id, own) in [("inherits", Value::Null), ("open", json!([])), ("staff", json!([staff]))]
        {
            let new_adjunct = json!({
                "@type": "Text",
                "mediaType": "text/plain",
                "iiifLink": "seeAlso",
                "roles": own,
            });
            let adjunct = api.put(&format!("S/images/{n}/adjuncts/{id}"), new_adjunct).is(201);
            api.send("POST", &adjunct.at("/content"), "words").is(200);
        }

        for (name, caller) in &callers {
            let holds = *name == "holder";
            let own_statuses = statuses(if holds { holder } else { anonymous });
            let anonymous_statuses = statuses(anonymous);
            for (index, request) in REQUESTS.iter().enumerate() {
                let request = request.replace('@', &format!("2/1/{n}"));
                // Only what anybody may have can be cached in public.
                let is_public = anonymous_statuses[index] == 200;
                check(
                    caller,
                    name,
                    &format!("/{request}/0/default.jpg"),
                    own_statuses[index],
                    is_public,
                );
            }
            let guarded = if !roles || holds { 200 } else { 401 };
            for path in [
                format!("/file/2/1/{n}"),
                format!("/iiif-av/2/1/{n}.wav/full/max/default.mp3"),
                format!("/adjuncts/2/1/{n}/inherits"),
                format!("/pdf/2/q/{n}.page"),
            ] {
                check(caller, name, &path, guarded, !roles);
            }
            check(caller, name, &format!("/adjuncts/2/1/{n}/open"), 200, true);
            check(
                caller,
                name,
                &format!("/adjuncts/2/1/{n}/staff"),
                if holds { 200 } else { 401 },
                false,
            );
            check(caller, name, &format!("/zip/2/q/{n}"), if roles { 404 } else { 200 }, true);
            // With a role that is not on the operator's list, the image stays out of the PDF.
            check(caller, name, &format!("/pdf/2/q/{n}"), 200, true);
            assert_eq!(caller.get(&format!("/pdf/2/q/{n}")).text().contains("DCTDecode"), !roles);
            caller.get(&format!("/iiif-img/2/1/{n}")).is(303);
            caller.call("PUT", &format!("/iiif-img/2/1/{n}")).is(401);
            let info = caller.get(&format!("/iiif-img/2/1/{n}/info.json")).is(200);
            assert_eq!(
                (
                    info.header("cache-control") == "private, max-age=600",
                    info["service"].is_array()
                ),
                (roles, roles)
            );
        }
    }
}

#[test]
fn no_spelling_of_a_request_passes_a_limit() {
    let stack = Stack::start();
    let public = &stack.public;
    let holder = public.header("cookie", &log_in(public, 2, "clickthrough"));
    let policy = json!({
        "policyData": r#"["!99,99","!100,100","!101,101","151,","^!301,301","^,150"]"#,
    });
    stack.api.put("C/deliveryChannelPolicies/thumbs/default", policy).is(200);
    let source = Picture::pattern(400, 300);
    let fields = json!({
        "roles": [stack.api.url("C/roles/clickthrough")],
        "maxWidth": 300,
        "openFullMax": 100,
        "openMaxWidth": 150,
    });
    stack.ingest("a", source.png(), fields);

    let bytes = noise(40_000);
    let mut dice = bytes.iter().map(|&byte| usize::from(byte));
    // One of these words. A word that is repeated comes more often.
    let mut pick = |options: &str| {
        let words: Vec<_> = options.split(' ').collect();
        words[dice.next().unwrap() % words.len()].to_owned()
    };
    let mut served = [0; 2];
    for _ in 0..2500 {
        let service = pick("iiif-img iiif-img substitute thumbs");
        let version = pick("/ /v2/ /v3/");
        let customer = pick("2 museum MUSEUM 02");
        let region = pick(
            "full full full square 0,0,400,300 0,0,9999,9999 pct:0,0,100,100 pct:0,0,99.9,100 \
             0,0,399,300 1,0,400,300 0,0,100,100 0,0,1,300 0,0,256,256",
        );
        // Each limit with its neighbours, and a number that is 100 if it wraps at 32 bits.
        let edges = "1 74 75 76 99 100 101 102 112 113 149 150 151 152 225 226 299 300 301 302 400 \
            4294967396";
        let w = pick(edges);
        let h = pick(edges);
        let size = pick("- - ^ %5E").replace('-', "")
            + &pick(&format!(
                "max full {w}, {w}, ,{h} {w},{h} !{w},{h} pct:25 pct:25.3 pct:37.8 pct:75.3 pct:100"
            ));
        let ending = pick(
            "0/default.jpg 0/default.jpg 0/default.jpg 360/native.jpg 90/color.jpg !180/gray.png",
        );
        let (prefix, suffix) = if service == "substitute" {
            ("iiif-img", "/substitute")
        } else {
            (service.as_str(), "")
        };
        let path = format!("/{prefix}{version}{customer}/1/a{suffix}/{region}/{size}/{ending}");
        for (position, (caller, main)) in [(&holder, 300), (public, 100)].into_iter().enumerate() {
            let reply = caller.get(&path);
            assert!([200, 400, 401, 404].contains(&reply.status), "{path}");
            if reply.status == 200 {
                let (width, height) = reply.picture().size();
                let open = reply.header("cache-control").starts_with("public");
                let limit = if service != "iiif-img" {
                    150
                } else if open {
                    100
                } else {
                    main
                };
                let whole = ["full", "0,0,400,300", "0,0,9999,9999", "pct:0,0,100,100"]
                    .contains(&region.as_str());
                assert!(
                    width.max(height) <= limit
                        && (open || main == 300)
                        && (whole || !open || service == "substitute"),
                    "{path} gave {width}x{height}"
                );
                served[position] += 1;
            }
        }
    }
    // Enough requests were served for the limits to have been tried, and the role made a
    // difference.
    assert!(served[1] > 200 && served[0] > served[1] + 200, "{served:?}");
}
