// The page of routes. Its validator is off, since that would send the document elsewhere.

SwaggerUIBundle({ url: "openapi.json", dom_id: "#routes", validatorUrl: null, tryItOutEnabled: true });
