import {
  CustomObjectsApi,
  createConfiguration,
  type HttpLibrary,
  KubernetesObjectApi,
  PatchStrategy,
  ResponseContext,
  ServerConfiguration,
  setHeaderOptions,
  wrapHttpLibrary,
} from "@kubernetes/client-node";
import type { Connection } from "./connection.ts";
import { hasStatus } from "./errors.ts";
import type { Kind, KubeObject, ObjectName } from "./objects.ts";

export interface ClientOptions {
  /** The deadline of each call. */
  readonly timeoutMs?: number;
  readonly onWrite?: (kind: Kind, verb: string) => void;
}

export const fieldManager = "stagecache";

/** The library's calls on single objects. Results are plain JSON, as an Informer holds them. */
export class KubeClient {
  readonly #objects: KubernetesObjectApi;
  readonly #customObjects: CustomObjectsApi;

  constructor(
    readonly connection: Connection,
    private readonly options: ClientOptions = {},
  ) {
    // The connection adds the server's address and the credentials.
    const baseServer = new ServerConfiguration("https://kubernetes", {});
    const configuration = createConfiguration({ baseServer, httpApi: httpLibrary(connection, options.timeoutMs) });
    this.#objects = new KubernetesObjectApi(configuration);
    this.#customObjects = new CustomObjectsApi(configuration);
  }

  withTimeout(timeoutMs: number): KubeClient {
    return new KubeClient(this.connection, { ...this.options, timeoutMs });
  }

  get<T extends KubeObject>(kind: Kind<T>, { namespace, name }: ObjectName): Promise<T | undefined> {
    return unlessMissing(this.#objects.read(typed(kind, { metadata: { namespace, name } })).then(asJson<T>));
  }

  create<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    return this.#written(kind, "create", this.#objects.create(typed(kind, object), undefined, undefined, fieldManager));
  }

  /** Fails with 409 unless the object's `resourceVersion` is still the current one. */
  update<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    const call = this.#objects.replace(typed(kind, object), undefined, undefined, fieldManager);
    return this.#written(kind, "update", call);
  }

  /** Server-side apply. It takes over the fields that it names, whoever has set them. */
  apply<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    const body = typed(kind, object);
    const call = this.#objects.patch(body, undefined, undefined, fieldManager, true, PatchStrategy.ServerSideApply);
    return this.#written(kind, "apply", call);
  }

  /** As `apply`, for the status of a custom resource. */
  applyStatus<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    const [group = "", version = ""] = kind.apiVersion.split("/");
    const { namespace = "", name } = object.metadata;
    const call = this.#customObjects.patchNamespacedCustomObjectStatus(
      { group, version, plural: kind.plural, namespace, name, body: typed(kind, object), fieldManager, force: true },
      setHeaderOptions("Content-Type", PatchStrategy.ServerSideApply),
    );
    return this.#written(kind, "status", call);
  }

  /** A strategic merge patch, which only built-in kinds take. Undefined when there is no such object. */
  patch<T extends KubeObject>(
    kind: Kind<T>,
    { namespace, name }: ObjectName,
    patch: { readonly metadata?: object; readonly [field: string]: unknown },
  ): Promise<T | undefined> {
    const body = typed(kind, { ...patch, metadata: { ...patch.metadata, namespace, name } });
    return unlessMissing(this.#written(kind, "patch", this.#objects.patch(body, undefined, undefined, fieldManager)));
  }

  /** Deletes this very object, and not a later one of its name. */
  async delete(kind: Kind, { metadata }: KubeObject): Promise<void> {
    const [object, options] = [typed(kind, { metadata }), { preconditions: { uid: metadata.uid } }];
    const call = this.#objects.delete(object, undefined, undefined, undefined, undefined, undefined, options);
    await unlessMissing(this.#written(kind, "delete", call));
  }

  async #written<T extends KubeObject>(kind: Kind<T>, verb: string, call: Promise<unknown>): Promise<T> {
    const written = asJson<T>(await call);
    this.options.onWrite?.(kind, verb);
    return written;
  }
}

function httpLibrary(connection: Connection, timeoutMs: number | undefined): HttpLibrary {
  return wrapHttpLibrary({
    async send(request) {
      const { pathname, search } = new URL(request.getUrl());
      const json = request.getBody();
      const answer = await connection.text({
        method: request.getHttpMethod(),
        path: pathname + search,
        contentType: request.getHeaders()["Content-Type"],
        body: typeof json === "string" ? escapeForYaml(json) : undefined,
        timeoutMs,
      });
      const body = { text: async () => answer, binary: async () => Buffer.from(answer) };
      return new ResponseContext(200, { "content-type": "application/json" }, body);
    },
  });
}

/** The server reads the body of an apply as YAML, which refuses or folds some characters that JSON leaves bare. */
function escapeForYaml(json: string): string {
  const escaped = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return json.replace(/[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g, escaped);
}

function typed({ apiVersion, kind }: Kind, object: KubeObject): { metadata: ObjectName } & Omit<Kind, "plural"> {
  return { ...object, apiVersion, kind };
}

/** The library's models have Dates, where a watch gives text. */
function asJson<T>(model: unknown): T {
  return JSON.parse(JSON.stringify(model)) as T;
}

async function unlessMissing<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (hasStatus(error, 404)) return undefined;
    throw error;
  }
}
